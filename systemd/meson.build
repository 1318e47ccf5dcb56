install_data('kv.conf.example', install_dir: get_option('datadir') / 'doc/kvd')
if not libsystemd.found()
  subdir_done()
endif

# Relative to the prefix: systemd and udev look in lib/, whatever libdir is.
paths = {'sbindir': get_option('prefix') / get_option('sbindir')}

configure_file(input: 'kvd@.service.in', output: 'kvd@.service', configuration: paths,
  install_dir: get_option('unit_dir'))
install_data('kvd@.socket', install_dir: get_option('unit_dir'))
configure_file(input: '60-kvd.rules.in', output: '60-kvd.rules', configuration: paths,
  install_dir: get_option('udev_rules_dir'))
install_data('kvd.sysusers', rename: 'kvd.conf', install_dir: 'lib/sysusers.d')
