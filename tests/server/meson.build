foreach name, source : {'failing-malloc': 'failing_malloc.c', 'shifted-clock': 'shifted_clock.c'}
  shared_module(name, source, name_prefix: '', override_options: ['b_sanitize=none'],
    build_by_default: get_option('b_sanitize') == 'none')
endforeach

if get_option('fuzzers')
  executable('fuzz-request', 'fuzz_request.c', dependencies: server_dep, link_args: '-fsanitize=fuzzer')
endif
