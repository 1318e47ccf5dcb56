sodium = dependency('libsodium', required: get_option('encryption'))

store_sources = files(
  'codec/correct.c', 'codec/entropy.c', 'codec/header.c', 'codec/record.c',
  sodium.found() ? 'codec/cipher_sodium.c' : 'codec/cipher_none.c',
  'core/alarm.c', 'core/blocks.c', 'core/core.c', 'core/io.c',
  'log/free_blocks.c', 'log/log.c', 'log/manifest.c', 'log/members.c', 'log/scan.c',
  'catalog/capacity.c', 'catalog/catalog.c', 'catalog/copies.c', 'catalog/index.c', 'catalog/names.c',
  'catalog/namespaces.c',
  'read/read.c', 'read/statistics.c',
  'gc/defrag.c', 'gc/duplicate.c', 'gc/piggyback.c', 'gc/purge.c', 'gc/recovery.c',
  'gc/relocate.c', 'gc/setup.c', 'gc/victim.c',
  'background/background.c', 'background/jobs.c', 'background/patrol.c', 'background/seal.c',
  'write/admit.c', 'write/change.c', 'write/clear.c', 'write/flush.c', 'write/reset.c', 'write/stage.c',
  'mount/commits.c', 'mount/find_head.c', 'mount/foreign.c', 'mount/growth.c', 'mount/keys.c',
  'mount/lifecycle.c', 'mount/mount.c',
  'mount/replay.c', 'mount/scan_headers.c',
  'offline/format.c', 'offline/grow.c', 'offline/inspect.c', 'offline/rekey.c',
  'store.c')
# For the tests and the fuzzer alone.
store_self_check_source = files('offline/self_check.c')

store = static_library('store', store_sources, dependencies: [flash_core_dep, zlib, sodium],
  c_args: lean_args, override_options: lean_options)
# Without MTD devices, and so without libmtd.
store_core_dep = declare_dependency(link_with: store, dependencies: [flash_core_dep, zlib, sodium])
store_dep = declare_dependency(dependencies: [store_core_dep, flash_dep])
