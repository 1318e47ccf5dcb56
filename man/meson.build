install_man('kvctl.1', 'libkvclient.3')
if get_option('daemon')
  install_man('kvd.8', 'kvd.conf.5', 'kvd-defaults.5')
endif
