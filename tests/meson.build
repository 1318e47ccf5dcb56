check = dependency('check', required: get_option('daemon'))

subdir('client')
if get_option('daemon')
  subdir('flash')
  subdir('store')
  subdir('system')
  subdir('server')
  subdir('defaults')
  subdir('systemd')
  subdir('package')
  subdir('vm')
  subdir('bench')
endif
