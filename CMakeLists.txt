cmake_minimum_required(VERSION 3.22)
project(apflux VERSION 0.1.0 LANGUAGES C
  DESCRIPTION "Asymptotic-preserving transport solver for 2D polygon meshes")

option(APFLUX_CUDA "Build the CUDA back end if the toolkit is found" ON)
option(APFLUX_MPI "Build for several ranks if MPI and METIS are found" ON)
option(APFLUX_TESTS "Build the C tests" OFF)
option(APFLUX_STRICT "Treat warnings as errors" OFF)
option(APFLUX_STANDIN "For tests only: sanitizers, and the CUDA sources on a host stand-in" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/find_cuda.cmake)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(APFLUX_LIBRARIES REQUIRED IMPORTED_TARGET yaml-0.1 muparser lapacke cairo jansson expat zlib)
pkg_search_module(APFLUX_HDF5 REQUIRED IMPORTED_TARGET hdf5-serial>=1.10.7 hdf5>=1.10.7)

# What every source of the project is compiled with.
add_library(apflux_flags INTERFACE)
target_include_directories(apflux_flags INTERFACE include)
target_compile_definitions(apflux_flags INTERFACE $<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)
target_compile_options(apflux_flags INTERFACE
  "$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow;-Wformat=2;-Wundef;-Wvla;-Wconversion;-Wno-sign-conversion;-fno-math-errno>"
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>"
  "$<$<AND:$<COMPILE_LANGUAGE:C,CXX>,$<BOOL:${APFLUX_STRICT}>>:-Werror>")

# What the library's own sources, and the tests that reach inside it, need besides.
add_library(apflux_inside INTERFACE)
target_include_directories(apflux_inside INTERFACE src .)
target_compile_definitions(apflux_inside INTERFACE APF_VERSION="${PROJECT_VERSION}")
target_link_libraries(apflux_inside INTERFACE apflux_flags OpenMP::OpenMP_C PkgConfig::APFLUX_LIBRARIES
  PkgConfig::APFLUX_HDF5 m)

file(GLOB sources CONFIGURE_DEPENDS src/*/*.c)
list(FILTER sources EXCLUDE REGEX "/src/(cli/|backend/cuda|ranks/mpi|ranks/metis)[^/]*$")
add_library(apflux_core OBJECT ${sources})
target_link_libraries(apflux_core PRIVATE apflux_inside)

include(cmake/cpu.cmake)
include(cmake/cuda.cmake)
include(cmake/mpi.cmake)

# The interface only grows, so the library's major version stays 0.
add_library(apflux SHARED)
add_library(apflux::apflux ALIAS apflux)
set_target_properties(apflux PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
target_include_directories(apflux INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(apflux PRIVATE $<BUILD_INTERFACE:apflux_core>)
target_link_options(apflux PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)

# The program carries its own copy of the library, so that it can be moved alone.
file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(apflux_cli ${cli_sources})
set_target_properties(apflux_cli PROPERTIES OUTPUT_NAME apflux)
target_link_libraries(apflux_cli PRIVATE apflux_core apflux_flags apflux_mpi m)

add_custom_target(apflux_summary ALL VERBATIM
  COMMAND ${CMAKE_COMMAND} -E echo "apflux is built with ${APFLUX_CUDA_FOUND}, and ${APFLUX_MPI_FOUND}")
add_dependencies(apflux_summary apflux apflux_cli)

if(PROJECT_IS_TOP_LEVEL AND NOT APFLUX_STANDIN)
  include(cmake/install.cmake)
endif()

if(APFLUX_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
