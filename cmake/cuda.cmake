# The CUDA back end: with nvcc, on the test stand-in, or absent.
file(GLOB cuda_kernels CONFIGURE_DEPENDS kernels/cuda/*.cu)
file(GLOB cuda_host CONFIGURE_DEPENDS src/backend/cuda*.c)
list(FILTER cuda_host EXCLUDE REGEX "absent")

if(APFLUX_STANDIN)
  include(tests/standin/standin.cmake)
elseif(APFLUX_NVCC)
  add_library(apflux_kernels OBJECT ${cuda_kernels})
  set_target_properties(apflux_kernels PROPERTIES CUDA_STANDARD 17 CUDA_VISIBILITY_PRESET hidden
    CUDA_ARCHITECTURES "${APFLUX_CUDA_ARCHITECTURES}")
  target_include_directories(apflux_kernels PRIVATE .)
  set_source_files_properties(kernels/cuda/passes.cu PROPERTIES COMPILE_OPTIONS --fmad=false)
  # A strict build prints each kernel's registers, and fails if any spills.
  target_compile_options(apflux_kernels PRIVATE
    "$<$<BOOL:${APFLUX_STRICT}>:--Werror=all-warnings;-Xptxas=-v,--warn-on-spills,--warning-as-error>")
  target_compile_options(apflux_kernels PRIVATE ${APFLUX_CUDA_CODE})
  if(PROJECT_IS_TOP_LEVEL AND APFLUX_CUDA_CODE) # the tests run the PTX that this keeps
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/ptx)
    target_compile_options(apflux_kernels PRIVATE --keep --keep-dir=${PROJECT_BINARY_DIR}/ptx)
  else()
    file(REMOVE_RECURSE ${PROJECT_BINARY_DIR}/ptx)
  endif()
  target_sources(apflux_core PRIVATE ${cuda_host} INTERFACE $<TARGET_OBJECTS:apflux_kernels>)
  target_include_directories(apflux_core SYSTEM PRIVATE ${cusparse_folder})
  target_compile_definitions(apflux_core PRIVATE APF_CUDA_LIBRARY_FOLDER="${APFLUX_CUSPARSE_FOLDER}"
    APF_CUDA_ARCHITECTURES="${APFLUX_CUDA_CARDS}")
  target_link_libraries(apflux_core PRIVATE CUDA::cudart_static ${CMAKE_DL_LIBS} stdc++)
else()
  target_sources(apflux_core PRIVATE src/backend/cuda_absent.c)
endif()
