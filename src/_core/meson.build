fs = import('fs')
cc = meson.get_compiler('c')

# Each is an extension module, fastprox._core.<file name>, and may have a .pxd beside it.
modules = [
  'blas',
  'kernels/kernels',
  'workspace',
  'inputs',
  'points',
  'linear/linear',
  'linear/ldl',
  'functions/functions',
  'linear/factor',
  'functions/sets',
  'functions/losses',
  'functions/sparsity',
  'functions/nonsmooth',
  'functions/catalogue',
  'functions/geometry',
  'functions/calculus',
  'solvers/driver',
  'solvers/gradient',
  'solvers/working_set',
  'solvers/nonsmooth_methods',
  'solvers/denoise',
  'solvers/splitting',
  'solvers/qp',
  'solvers/remote',
]

# Cython finds a module's .pxd only in a tree that spells its package, so stage one.
foreach package : ['fastprox', 'fastprox' / '_core']
  configure_file(input: 'package.pxd', output: '__init__.pxd', copy: true, build_subdir: package)
endforeach
foreach name : modules + ['kernels/table']
  if fs.exists(name + '.pxd')
    configure_file(input: name + '.pxd', output: '@PLAINNAME@', copy: true, build_subdir: 'fastprox' / '_core')
  endif
endforeach

# The C API's declarations are public, so they live in the package; fastprox/capi.py leads to the module.
modules += 'capi'
configure_file(input: '../fastprox/capi.pxd', output: '@PLAINNAME@', copy: true, build_subdir: 'fastprox' / '_core')

checks = get_option('checks') ? 'True' : 'False'
cython_args = [
  '-I', meson.current_build_dir(),
  '-Xboundscheck=' + checks, '-Xnonecheck=False', '-Xwraparound=False', '-Xcdivision=True', '-Xcpow=True',
  '-Xauto_pickle=False', '-Xbinding=False', '-Xembedsignature=True', '-Xembedsignature.format=clinic',
]
# Neither flag changes a result; without them square roots and selections do not vectorise.
c_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math') + [
  '-DNPY_NO_DEPRECATED_API=NPY_2_0_API_VERSION',
  '-DCYTHON_CLINE_IN_TRACEBACK=0',
  '-DFASTPROX_VERSION="@0@"'.format(meson.project_version()),
  '-DFASTPROX_CHECKS=@0@'.format(get_option('checks').to_int()),
]
dependencies = [dependency('numpy'), cc.find_library('m', required: false)]

foreach path : modules
  name = fs.name(path)
  py.extension_module(
    name, path + '.pyx',
    cython_args: cython_args + ['--module-name', 'fastprox._core.' + name],
    c_args: c_args,
    dependencies: dependencies,
    override_options: get_option('optimization') == '3' ? ['optimization=2'] : [],
    subdir: 'fastprox/_core',
    install: true,
  )
endforeach

# The vector loops, once per instruction set; kernels.pyx chooses among them at import.
instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'],
  }
endif
foreach name, flags : instruction_sets
  py.extension_module(
    'loops_' + name, 'kernels/loops.pyx',
    cython_args: cython_args + ['--module-name', 'fastprox._core.loops_' + name],
    c_args: c_args + flags,
    include_directories: 'kernels',
    dependencies: dependencies,
    subdir: 'fastprox/_core',
    install: true,
  )
endforeach
