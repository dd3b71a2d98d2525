project('sparsecode', 'c', 'cython', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

# Cython needs the folder that holds fastprox/capi.pxd. There is no header to include, and nothing to link.
packages = run_command(py, '-c', 'import fastprox, pathlib; print(pathlib.Path(fastprox.__file__).parents[1])',
                       check: true).stdout().strip()

py.extension_module('sparsecode', 'sparsecode.pyx', cython_args: ['-I', packages], install: true)
