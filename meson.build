project('kvd', 'c',
  version: '1.1.0',
  license: 'MIT',
  meson_version: '>= 0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64', '-DKVD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion', '-Wno-sign-conversion', '-Wshadow', '-Wformat=2', '-Wstrict-prototypes',
    '-Wmissing-prototypes', '-Wundef', '-Wvla', '-Wwrite-strings', '-Wimplicit-fallthrough'),
  language: 'c')

public_include = include_directories('include')
json_c = dependency('json-c', version: '>= 0.15', required: get_option('daemon'))
zlib = dependency('zlib', required: get_option('daemon'))

subdir('client')
subdir('man')
if get_option('daemon')
  subdir('daemon')
  subdir('systemd')
endif
if get_option('tests')
  subdir('examples')
  subdir('tests')
endif
