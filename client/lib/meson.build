# From the top layer down.
kvclient_sources = files(
  'methods/batch.c', 'methods/client.c', 'methods/reads.c', 'methods/search.c', 'methods/status.c',
  'methods/typed.c', 'methods/watch.c', 'methods/writes.c',
  'call/cache.c', 'call/exchange.c', 'call/request.c',
  'reply/entry.c', 'reply/fields.c', 'reply/reply.c', 'reply/tree.c',
  'connection/link.c', 'connection/poller.c')
kvclient_map = meson.current_source_dir() / 'kvclient.map'

kvclient_args = ['-ffunction-sections', '-fno-plt', '-fno-semantic-interposition', '-fno-align-functions',
                 '-fno-align-jumps', '-fno-align-loops']

kvclient = both_libraries('kvclient', kvclient_sources,
  c_args: cc.get_supported_arguments(kvclient_args),
  include_directories: [client_include, public_include],
  install: true,
  link_args: ['-Wl,--version-script=' + kvclient_map,
              cc.get_supported_link_arguments('-Wl,--gc-sections', '-Wl,-z,noseparate-code')],
  link_depends: kvclient_map,
  objects: wire.extract_all_objects(recursive: false),
  version: '1.1.0')

kvclient_dep = declare_dependency(include_directories: public_include, link_with: kvclient.get_shared_lib())
kvclient_static_dep = declare_dependency(
  include_directories: public_include,
  link_with: kvclient.get_static_lib())
meson.override_dependency('kvclient',
                          get_option('default_library') == 'static' ? kvclient_static_dep : kvclient_dep)

install_headers('../../include/kvclient.h')
import('pkgconfig').generate(kvclient, description: 'Client library of kvd, the key-value store on raw flash')
