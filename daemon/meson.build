daemon_include = include_directories('.')

# kvd goes on small devices, and its time goes on system calls and flash. With -g, a debugger still finds
# the unwind tables, among the debugging information.
lean_args = cc.get_supported_arguments('-ffunction-sections', '-fdata-sections', '-fno-plt',
  '-fno-asynchronous-unwind-tables')
lean_options = get_option('optimization') in ['2', '3'] ? ['optimization=s'] : []

libsystemd = dependency('libsystemd', version: '>= 243', required: get_option('systemd'))

subdir('flash')
subdir('store')
subdir('system')
subdir('policy')
subdir('defaults')
subdir('server')
subdir('config')
subdir('commands')

kvd = executable('kvd', 'main.c',
  dependencies: commands_dep,
  link_args: cc.get_supported_link_arguments('-Wl,--gc-sections'),
  c_args: lean_args,
  override_options: lean_options,
  install: true,
  install_dir: get_option('sbindir'))
