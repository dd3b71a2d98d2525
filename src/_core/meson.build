fs = import('fs')
cc = meson.get_compiler('c')

# Each is an extension module, named for its path. The longest builds come first, so that they overlap the rest.
modules = [
  'solvers/splitting',
  'functions/calculus',
  'functions/base',
  'solvers/working_set',
  'functions/penalties',
  'functions/sets',
  'functions/losses',
  'solvers/qp',
  'solvers/nonsmooth',
  'solvers/driver',
  'solvers/gradient',
  'solvers/imaging',
  'solvers/denoise',
  'solvers/remote',
  'solvers/dual_coordinates',
  'solvers/root_search',
  'solvers/clusters',
  'solvers/several_targets',
  'solvers/interior',
  'solvers/dual_active_set',
  'solvers/derivatives',
  'linalg/systems',
  'linalg/ldl',
  'linalg/saddle',
  'linalg/triangle',
  'operators/linear',
  'kernels/points',
  'kernels/order',
  'kernels/blas',
  'kernels/simd',
  'kernels/threads',
  'runtime/inputs',
  'runtime/workspace',
  'capi/api',
]

# Plain Python and stubs lie beside the Cython of their layer.
python_files = {
  '': ['__init__.py'],
  'runtime': ['__init__.py', 'compressed.py', 'convert.py', 'errors.py', 'extras.py', 'pickling.py'],
  'kernels': ['__init__.py', 'workers.py'],
  'operators': ['__init__.py', 'differences.py', 'each_target.py', 'pairs.py'],
  'linalg': ['__init__.py', 'spectrum.py', 'subspaces.py', 'whitening.py'],
  'functions': ['__init__.py', 'compiled.py', 'indices.py', 'pieces.py', 'recession.py', 'subclasses.py'],
  'functions/complex': ['__init__.py', 'entry.py', 'expression.py', 'leaves.py', 'rules.py', 'space.py'],
  'solvers': ['__init__.py', 'as_program.py', 'by_target.py', 'causes.py', 'diagnosis.py', 'result.py'],
  'solvers/blocks': ['__init__.py', 'duals.py', 'group_derivative.py', 'matrices.py', 'named.py', 'parts.py', 'sensitivity.py'],
  'solvers/certificates': ['__init__.py', 'proofs.py', 'ray_search.py'],
  'capi': ['__init__.py'],
}
package = 'fastprox' / '_core'

# Cython finds a .pxd only in a tree that spells its package, so stage one.
configure_file(input: 'package.pxd', output: '__init__.pxd', copy: true, build_subdir: 'fastprox')
foreach layer, names : python_files
  folder = layer == '' ? package : package / layer
  configure_file(input: 'package.pxd', output: '__init__.pxd', copy: true, build_subdir: folder)
  foreach name : names
    py.install_sources(layer / name, subdir: folder)
  endforeach
endforeach
foreach path : modules + ['runtime/types', 'runtime/stacks', 'kernels/moduli', 'kernels/table']
  if fs.exists(path + '.pxd')
    configure_file(input: path + '.pxd', output: '@PLAINNAME@', copy: true, build_subdir: package / fs.parent(path))
  endif
endforeach
# The C API's declarations are public, so they live in the package; fastprox/capi.py leads to the module.
configure_file(input: '../fastprox/capi.pxd', output: 'api.pxd', copy: true, build_subdir: package / 'capi')

has_wide_integers = run_command(
  py, '-c', 'import scipy; print(scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64"))',
  check: true,
).stdout().strip() == 'True'
configure_file(
  input: 'kernels/integers.pxd.in', output: 'integers.pxd', build_subdir: package / 'kernels',
  configuration: has_wide_integers ? {'INTEGER': 'int64_t', 'LOGICAL': 'int64_t'} : {'INTEGER': 'int', 'LOGICAL': 'bint'},
)

# The vector loops are compiled once per instruction set; simd.pyx chooses among them at import.
instruction_sets = {'baseline': []}
# On Windows, gcc spills AVX registers by aligned moves to a stack that it has not aligned. Its assembler can undo that.
is_mingw = host_machine.system() in ['windows', 'cygwin'] and cc.get_id() == 'gcc'
spills = is_mingw ? ['-Wa,-muse-unaligned-vector-move'] : []
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc' and cc.has_multi_arguments('-mavx2', spills)
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'] + spills,
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'] + spills,
  }
endif

checks = get_option('checks') ? 'True' : 'False'
translate = [
  py, files('../../tools/translate.py'), '-3', '-M', '--fast-fail', '@INPUT@', '-o', '@OUTPUT@',
  '-I', meson.current_build_dir(),
  '-Xboundscheck=' + checks, '-Xnonecheck=False', '-Xwraparound=False', '-Xcdivision=True', '-Xcpow=True',
  '-Xauto_pickle=False', '-Xbinding=False', '-Xembedsignature=True', '-Xembedsignature.format=clinic',
  '-Xfreethreading_compatible=True',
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
  source = custom_target(input: path + '.pyx', output: '@BASENAME@.c', depfile: '@BASENAME@.c.dep',
                         command: translate + ['--module-name', 'fastprox._core.' + path.replace('/', '.')])
  py.extension_module(
    fs.name(path), source,
    c_args: c_args + (path == 'kernels/simd' and 'avx2' in instruction_sets ? ['-DFASTPROX_WIDE_LOOPS'] : []),
    include_directories: path == 'kernels/threads' ? ['kernels'] : [],
    dependencies: dependencies + (path == 'kernels/threads' ? [dependency('threads')] : []),
    # Level 2 builds faster, but would not vectorise the loops that copy every call's result.
    override_options: get_option('optimization') == '3' and path != 'runtime/inputs' ? ['optimization=2'] : [],
    subdir: package / fs.parent(path),
    install: true,
  )
  py.install_sources(path + '.pyi', subdir: package / fs.parent(path))
endforeach

foreach name, flags : instruction_sets
  source = custom_target(input: 'kernels/loops.pyx', output: f'loops_@name@.c', depfile: f'loops_@name@.c.dep',
                         command: translate + ['--module-name', 'fastprox._core.kernels.loops_' + name])
  py.extension_module(
    'loops_' + name, source,
    c_args: c_args + flags,
    include_directories: 'kernels',
    dependencies: dependencies,
    subdir: package / 'kernels',
    install: true,
  )
endforeach
