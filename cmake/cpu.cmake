# The CPU stencil is compiled once for each instruction set, and chosen at run time.
file(GLOB stencil_sources CONFIGURE_DEPENDS kernels/cpu/*.c)
# The passes give the same bits on every back end, so they fuse no multiply-adds.
file(GLOB bulk_sources CONFIGURE_DEPENDS kernels/cpu/bulk/*.c)
set_property(SOURCE ${bulk_sources} APPEND PROPERTY COMPILE_OPTIONS -ffp-contract=off)
list(APPEND stencil_sources ${bulk_sources})

function(add_stencil name lanes)
  add_library(apflux_stencil_${name} OBJECT ${stencil_sources})
  target_link_libraries(apflux_stencil_${name} PRIVATE apflux_inside)
  target_compile_definitions(apflux_stencil_${name} PRIVATE APF_TARGET=${name} APF_LANES=${lanes})
  target_compile_options(apflux_stencil_${name} PRIVATE -ffp-contract=fast -Wno-psabi ${ARGN})
  target_sources(apflux_core INTERFACE $<TARGET_OBJECTS:apflux_stencil_${name}>)
endfunction()

add_stencil(baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_stencil(avx2 4 -mavx2 -mfma)
  add_stencil(avx512 8 -mavx512f -mavx512vl -mavx512dq -mfma -mprefer-vector-width=512 -mtune=skylake-avx512)
endif()
