# Builds against an installed apflux; or, with -DAPFLUX_GIT=<url>, against one that it fetches.
cmake_minimum_required(VERSION 3.22)
project(moving_mesh LANGUAGES C)

if(APFLUX_GIT)
  include(FetchContent)
  set(APFLUX_GIT_TAG main CACHE STRING "The branch, tag or commit to fetch")
  FetchContent_Declare(apflux GIT_REPOSITORY ${APFLUX_GIT} GIT_TAG ${APFLUX_GIT_TAG})
  FetchContent_MakeAvailable(apflux)
else()
  find_package(apflux 0.1 REQUIRED)
endif()

add_executable(moving_mesh moving_mesh.c)
target_link_libraries(moving_mesh PRIVATE apflux::apflux m)
