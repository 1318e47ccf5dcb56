commands_needs = [config_dep, defaults_dep, server_dep]
commands = static_library('commands',
  'launch.c', 'offline.c', 'opening.c', 'options.c', 'progress.c', 'queries.c', 'serve.c', 'socket_file.c',
  c_args: lean_args, override_options: lean_options, dependencies: commands_needs)
commands_dep = declare_dependency(link_with: commands, dependencies: commands_needs)
