store_test_args = ['-DKVD_ENCRYPTION=@0@'.format(sodium.found().to_int())]
world_sources = files('decay.c', 'model.c', 'rig.c', 'sim.c', 'snapshot.c', 'workload.c', 'world.c')
simulation = static_library('simulation', world_sources, 'measure.c',
  store_self_check_source, dependencies: store_core_dep, c_args: store_test_args)
simulation_dep = declare_dependency(link_with: simulation, dependencies: store_core_dep,
  compile_args: store_test_args)

store_tests = executable('store-tests', 'suites.c',
  'test_cuts.c', 'test_damage.c', 'test_data.c', 'test_decay.c', 'test_doubt.c', 'test_errors.c',
  'test_memory.c', 'test_partition.c', 'test_growth.c', 'test_rekey.c', 'test_drivers.c', 'test_manual.c',
  'test_secrets.c', 'test_space.c', 'test_traffic.c', 'test_wear.c',
  'test_alarm.c', 'test_everywhere.c', 'test_immortals.c',
  dependencies: [simulation_dep, check],
  c_args: '-DFORMAT_PAGE="@0@"'.format(meson.project_source_root() / 'docs/format.md'),
  link_args: '-Wl,--wrap=malloc,--wrap=calloc,--wrap=reallocarray,--wrap=getrandom,--wrap=record_decode')
foreach subject : ['data', 'cuts', 'doubt', 'space', 'damage', 'decay', 'wear', 'partition', 'secrets', 'memory',
                   'errors', 'traffic', 'growth', 'rekey', 'drivers', 'manual', 'alarm', 'everywhere', 'immortals']
  test('store ' + subject, store_tests, args: subject, suite: 'store', timeout: 1800)
endforeach

# The sanitizers make a cut several times dearer, so they get other seeds and fewer of them.
store_sweep = executable('store-sweep', 'sweep.c', dependencies: simulation_dep)
sweep_args = get_option('b_sanitize') == 'none' ? ['0', '120000'] : ['1000', '15000']
test('store power cuts', store_sweep, args: sweep_args, suite: 'store', timeout: 1800)

test('store power cuts in large stores', store_sweep, args: ['large', sweep_args[0]], suite: 'store', timeout: 1800)

if sodium.found()
  test('store power cuts in a rekey', executable('store-sweep-rekey', 'sweep_rekey.c', dependencies: simulation_dep),
    args: [sweep_args[0], get_option('b_sanitize') == 'none' ? '2500' : '400'], suite: 'store', timeout: 1800)
endif

# The same, with the store built for speed and not for size.
executable('store-soak', 'sweep.c', world_sources, store_sources,
  store_self_check_source, dependencies: [flash_core_dep, zlib, sodium], c_args: store_test_args,
  override_options: ['optimization=2', 'b_lto=true', 'werror=false'], build_by_default: false)

executable('store-bench', 'bench.c', dependencies: simulation_dep)

store_exchange = executable('store-exchange', 'exchange.c', dependencies: simulation_dep)
test('store format 1 still opens', store_exchange, suite: 'store',
  args: ['read-1.0', meson.current_source_dir() / 'released/format-1'])
test('stores of 1.1 still open', store_exchange, suite: 'store',
  args: ['read', meson.current_source_dir() / 'released/release-1.1'])

if get_option('fuzzers')
  executable('fuzz-image', 'fuzz_image.c', dependencies: simulation_dep, link_args: '-fsanitize=fuzzer')
endif
