defaults = static_library('defaults', 'declaration.c', 'defaults.c', 'limits.c', 'load.c',
  c_args: lean_args, override_options: lean_options, dependencies: system_dep)
defaults_dep = declare_dependency(link_with: defaults, dependencies: system_dep)
