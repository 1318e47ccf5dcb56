# pkg-config finds the system's libraries also for a compiler that cannot use them, such as musl-gcc.
sd_event = dependency('libsystemd', required: false)
has_check = check.found() and cc.has_header('check.h', dependencies: check)
has_sd_event = sd_event.found() and cc.has_header('systemd/sd-event.h', dependencies: sd_event)
has_glibc = cc.has_function('__libc_malloc')

stand_in = declare_dependency(include_directories: 'without_check')
client_test_deps = [has_check ? check : stand_in, kvclient_static_dep, dependency('threads')]
client_test_support = static_library('client-test-support',
  'mock.c', has_check ? 'runner.c' : 'without_check/runner.c',
  dependencies: client_test_deps, include_directories: client_include)

client_tests = {
  'cache': [], 'calls': [], 'frame': [], 'spelling': [], 'with_kvd': [],
  'queue': has_sd_event ? declare_dependency(dependencies: sd_event, compile_args: '-DHAS_SD_EVENT') : [],
}
if has_glibc and json_c.found()
  client_tests += {'json': wire_dep, 'no_memory': wire_dep}
else
  message('Left out, since they need json-c and glibc: client-json, client-no_memory')
endif

foreach name, extra : client_tests
  # The sanitizers have a malloc() of their own, which test_no_memory.c would replace.
  usable = name != 'no_memory' or get_option('b_sanitize') == 'none'
  program = executable('test_' + name, 'test_' + name + '.c',
    build_by_default: usable,
    dependencies: [client_test_deps, extra],
    include_directories: client_include,
    link_with: client_test_support)
  if usable and name != 'with_kvd'
    test('client-' + name, program, timeout: 120)
  endif
endforeach

executable('cached_reader', 'cached_reader.c', dependencies: kvclient_static_dep, link_args: '-Wl,--wrap=send')

if get_option('fuzzers')
  executable('fuzz-reply', 'fuzz_reply.c', dependencies: kvctl_dep, link_args: '-fsanitize=fuzzer')
  # "any" is no format, so that one is told from the content.
  foreach format : ['json', 'csv', 'nvs-csv', 'nvs-image', 'uboot-env', 'settings', 'batch', 'any']
    executable('fuzz-import-' + format, 'fuzz_import.c',
      c_args: '-DFORMAT="@0@"'.format(format),
      dependencies: kvctl_dep,
      link_args: '-fsanitize=fuzzer')
  endforeach
endif
