config_needs = [system_dep, policy_dep, flash_dep, dependency('inih')]
config = static_library('config', 'area.c', 'config.c', 'key_file.c', 'settings.c',
  c_args: lean_args, override_options: lean_options, dependencies: config_needs)
config_dep = declare_dependency(link_with: config, dependencies: config_needs)
