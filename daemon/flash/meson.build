# Without the back ends, so that the store and its tests need no libmtd.
flash_include = [daemon_include, public_include]
flash_core = static_library('flash-core',
  'descriptor.c', 'failure.c', 'flash.c', 'geometry.c', 'reshape.c', 'selftest.c', 'sysfs.c',
  c_args: lean_args, override_options: lean_options, include_directories: flash_include)
flash_core_dep = declare_dependency(link_with: flash_core, include_directories: flash_include)

libmtd = cc.find_library('mtd')
flash = static_library('flash',
  'backends/block.c', 'backends/dump.c', 'backends/image.c', 'backends/label.c', 'backends/mtd.c',
  'backends/open.c', 'backends/overlap.c', 'backends/partition.c', 'backends/ubi.c',
  c_args: lean_args, override_options: lean_options, dependencies: [flash_core_dep, libmtd])
flash_dep = declare_dependency(link_with: flash, dependencies: [flash_core_dep, libmtd])
