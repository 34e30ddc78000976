# Each kernel file is compiled once per instruction set, as <kernel>_<build>.
# The sources are not installed, so a kernel can never run as plain Python.
kernels = [
  'adaptive',
  'cascade',
  'frost',
  'groups',
  'holes',
  'lucy',
  'matching',
  'median',
  'profiles',
  'region',
  'running',
  'sliding',
  'springs',
  'toeplitz',
  'visibility',
  'window',
]

cpp = meson.get_compiler('cpp')

include_args = []
foreach package : ['numpy', 'pythran']
  folder = run_command(
    py, '-c', 'import @0@; print(@0@.get_include())'.format(package),
    check: true,
  ).stdout().strip()
  include_args += '-I' + folder
endforeach

# No -ffast-math: NaN marks a missing pixel. No -march=native: wheels travel.
kernel_args = include_args + ['-DENABLE_PYTHON_MODULE', '-D__PYTHRAN__=3', '-DPYTHRAN_BLAS_NONE']
kernel_args += cpp.get_supported_arguments(
  '-w',
  '-fno-math-errno',
  '-fno-trapping-math',
  '-ffp-contract=fast',
  # GCC otherwise merges nested loops into one that it then cannot vectorize.
  '-fno-loop-unroll-and-jam',
  # GCC otherwise gives up vectorizing a loop that touches more than a few arrays.
  '--param=vect-max-version-for-alias-checks=200',
)
# So does Clang.
clang_args = ['-mllvm', '-runtime-memory-check-threshold=200']
if cpp.get_id() == 'clang' and cpp.has_multi_arguments(clang_args)
  kernel_args += clang_args
endif

builds = {'baseline': []}
if get_option('avx2') and host_machine.cpu_family() == 'x86_64' and cpp.has_argument('-march=x86-64-v3')
  builds += {'avx2': ['-march=x86-64-v3']}
endif

foreach kernel : kernels
  foreach build, build_args : builds
    name = kernel + '_' + build
    source = custom_target(
      name + '_cpp',
      input: kernel + '.py',
      output: name + '.cpp',
      command: [py, '-m', 'pythran.run', '-E', '@INPUT@', '-o', '@OUTPUT@'],
    )
    py.extension_module(
      name,
      source,
      cpp_args: kernel_args + build_args,
      gnu_symbol_visibility: 'hidden',
      install: true,
      subdir: 'skrestore/_ext',
    )
  endforeach
endforeach

py.install_sources('__init__.py', subdir: 'skrestore/_ext')
