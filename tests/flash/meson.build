test('flash', executable('test-flash',
  'main.c', 'test_geometry.c', 'test_image.c', 'test_selftest.c', 'test_wrappers.c',
  dependencies: [flash_dep, check]))
