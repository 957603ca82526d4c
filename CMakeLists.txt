cmake_minimum_required(VERSION 3.22)
project(apflux VERSION 0.1.0 LANGUAGES C)

option(APFLUX_CUDA "Build the CUDA back end if the toolkit is found" ON)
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
pkg_check_modules(APFLUX_LIBRARIES REQUIRED IMPORTED_TARGET yaml-0.1 muparser lapacke cairo jansson)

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
target_link_libraries(apflux_inside INTERFACE apflux_flags OpenMP::OpenMP_C PkgConfig::APFLUX_LIBRARIES m)

file(GLOB sources CONFIGURE_DEPENDS src/*/*.c)
list(FILTER sources EXCLUDE REGEX "/src/(cli/|backend/cuda)[^/]*$")
add_library(apflux STATIC ${sources})
add_library(apflux::apflux ALIAS apflux)
target_include_directories(apflux PUBLIC include)
target_link_libraries(apflux PRIVATE apflux_inside)

include(cmake/cpu.cmake)
include(cmake/cuda.cmake)

file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(apflux_cli ${cli_sources})
set_target_properties(apflux_cli PROPERTIES OUTPUT_NAME apflux)
target_link_libraries(apflux_cli PRIVATE apflux apflux_flags m)

if(APFLUX_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
