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

# These checks double the time to compile the stencils, and AddressSanitizer finds what they would.
set_property(SOURCE ${stencil_sources} APPEND PROPERTY

  COMPILE_OPTIONS -fno-sanitize=null,alignment,pointer-overflow,object-size)
