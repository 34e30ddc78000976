project(
  'skrestore',
  'cpp',
  version: '0.1.0',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'cpp_std=c++17', 'b_ndebug=if-release'],
)

py = import('python').find_installation(pure: false)

subdir('skrestore/_ext')

install_subdir(
  'skrestore',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_ext'],
)
