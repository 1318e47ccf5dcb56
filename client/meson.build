client_include = include_directories('.')

subdir('wire')
subdir('lib')

# kvctl/ and its folders have no meson.build, since their build directory would take the name of the program.
import_export_sources = []
foreach name : import('fs').read('kvctl/formats/sources.txt').split()
  import_export_sources += 'kvctl' / name
endforeach

# All but main(), so that the fuzzers can link the file formats.
kvctl_core = static_library('kvctl', import_export_sources,
  'kvctl/commands.c', 'kvctl/get.c', 'kvctl/input.c', 'kvctl/list.c', 'kvctl/long_work.c', 'kvctl/options.c',
  'kvctl/output.c', 'kvctl/report.c', 'kvctl/search.c', 'kvctl/session.c', 'kvctl/snapshot.c', 'kvctl/stats.c',
  'kvctl/suggest.c', 'kvctl/trial.c', 'kvctl/value.c', 'kvctl/write_commands.c',
  include_directories: [client_include, public_include])

# The library is linked statically: each shared object that has to be loaded slows every command.
kvctl_dep = declare_dependency(
  dependencies: kvclient_static_dep,
  include_directories: client_include,
  link_with: kvctl_core)

kvctl = executable('kvctl', 'kvctl/main.c', dependencies: kvctl_dep, install: true, link_args: '-Wl,--gc-sections')

install_data('kvctl/kvctl.bash',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
  rename: 'kvctl')
