project(
  'fastprox',
  'c',
  version: '0.2.0',
  meson_version: '>=1.10',
  default_options: ['buildtype=release', 'b_ndebug=if-release'],
)

py = import('python').find_installation(pure: false)

install_subdir('src/fastprox', install_dir: py.get_install_dir(), install_tag: 'python-runtime',
               exclude_directories: ['__pycache__'])
subdir('src/_core')
