interface_file = files('../../include/io.kvd.Store.varlink')
install_data(interface_file, install_dir: get_option('datadir') / 'varlink')

interface_text = import('fs').read(interface_file[0]).replace('"', '\\"').replace('\n', '\\n')
configure_file(output: 'interface_text.h', configuration: {'STORE_INTERFACE_TEXT': '"' + interface_text + '"'})

server_needs = [store_dep, wire_dep, system_dep, policy_dep, defaults_dep]
server = static_library('server',
  'background.c', 'server.c',
  'dispatch/listener.c', 'dispatch/request.c', 'dispatch/turn.c',
  'methods/call.c', 'methods/change.c', 'methods/commit.c', 'methods/introspection.c',
  'methods/namespaces.c', 'methods/read.c', 'methods/search.c', 'methods/store.c', 'methods/transaction.c',
  'methods/write.c',
  'view/accounts.c', 'view/cache.c', 'view/group.c', 'view/job.c', 'view/life.c', 'view/trial.c',
  'view/view.c',
  'clients/capacity.c', 'clients/connection.c', 'clients/delivery.c', 'clients/event.c', 'clients/watch.c',
  'protocol/arguments.c', 'protocol/entry.c', 'protocol/filter.c', 'protocol/glob.c', 'protocol/message.c',
  'protocol/refusal.c', 'protocol/skim.c',
  c_args: lean_args,
  override_options: lean_options,
  dependencies: server_needs)
server_dep = declare_dependency(link_with: server, dependencies: server_needs)
