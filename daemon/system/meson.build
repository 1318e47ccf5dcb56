system_needs = [flash_core_dep, wire_dep, libsystemd]
system = static_library('system', 'log.c', 'loop.c', 'supervisor.c',
  libsystemd.found() ? 'systemd_library.c' : 'systemd_builtin.c',
  c_args: lean_args, override_options: lean_options, dependencies: system_needs)
system_dep = declare_dependency(link_with: system, dependencies: system_needs)
