# The CPU sweep is compiled once for each instruction set, and chosen at run time.
function(add_sweep name)
  add_library(apflux_sweep_${name} OBJECT kernels/cpu/sweep.c)
  target_link_libraries(apflux_sweep_${name} PRIVATE apflux_inside)
  target_compile_definitions(apflux_sweep_${name} PRIVATE APF_SWEEP_NAME=apf_cpu_sweep_${name})
  target_compile_options(apflux_sweep_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(apflux PRIVATE $<TARGET_OBJECTS:apflux_sweep_${name}>)
endfunction()

add_sweep(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_sweep(avx2 -mavx2 -mfma)
  add_sweep(avx512 -mavx512f -mavx512vl -mavx512dq -mfma -mprefer-vector-width=256)
endif()
