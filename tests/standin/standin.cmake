# Compiles the CUDA back end's own sources with the host compiler, against the stand-in in this
# folder, and the whole project with sanitizers. Never installed, and never timed.
enable_language(CXX)
set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
target_compile_options(apflux_flags INTERFACE ${sanitizers} -g1 -fno-omit-frame-pointer)
target_link_options(apflux_flags INTERFACE ${sanitizers})

set_source_files_properties(${cuda_kernels} PROPERTIES LANGUAGE CXX)
file(GLOB standin_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.cpp)
target_sources(apflux_core PRIVATE ${cuda_host} ${cuda_kernels} ${standin_sources})
target_include_directories(apflux_inside INTERFACE ${CMAKE_CURRENT_LIST_DIR}/include)
set_target_properties(apflux_core PROPERTIES CXX_STANDARD 17 CXX_EXTENSIONS OFF)

# These checks multiply the time to compile and to run the kernels. Those keep no pointers, and
# AddressSanitizer's other checks and the PTX tool find the rest.
set_property(SOURCE ${stencil_sources} ${cuda_kernels} src/backend/host_passes.c APPEND PROPERTY
  COMPILE_OPTIONS -fno-sanitize=null,alignment,pointer-overflow,object-size -fno-sanitize-address-use-after-scope)

# The PTX tool must be fast, and checks the memory that it touches itself. warps.cpp switches stacks.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native APFLUX_HAS_NATIVE)
set(native $<$<BOOL:${APFLUX_HAS_NATIVE}>:-march=native>)
file(GLOB ptx_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/ptx/*.cpp)
target_sources(apflux_core PRIVATE ${ptx_sources})
set_source_files_properties(${ptx_sources} ${CMAKE_CURRENT_LIST_DIR}/warps.cpp PROPERTIES
  COMPILE_OPTIONS "-O3;-fno-sanitize=all;-fno-strict-aliasing;${native}")
target_compile_definitions(apflux_core PRIVATE APF_CUDA_LIBRARY_FOLDER="" APF_CUDA_ARCHITECTURES="no card")
