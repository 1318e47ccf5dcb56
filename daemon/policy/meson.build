policy = static_library('policy', 'access.c', 'policy.c',
  c_args: lean_args, override_options: lean_options, include_directories: daemon_include)
policy_dep = declare_dependency(link_with: policy, include_directories: daemon_include)
