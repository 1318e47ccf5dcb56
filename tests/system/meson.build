test('loop', executable('test-loop', 'test_loop.c', dependencies: [system_dep, check]))
