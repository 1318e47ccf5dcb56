if get_option('fuzzers')
  executable('fuzz-defaults', 'fuzz_defaults.c', dependencies: defaults_dep, link_args: '-fsanitize=fuzzer')
endif
