# The installed program, library, CMake package, pkg-config file, cases and manual; and the .deb.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set_target_properties(apflux apflux_cli PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS apflux_cli)
install(TARGETS apflux EXPORT apflux INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES include/apflux.h TYPE INCLUDE)
install(DIRECTORY cases examples DESTINATION ${CMAKE_INSTALL_DATADIR}/apflux)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md TYPE DOC)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/apflux)
install(EXPORT apflux NAMESPACE apflux:: FILE apflux-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(apflux-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/apflux-config-version.cmake DESTINATION ${package_folder})

# Paths start from the file's own place, so that the prefix can be chosen at install time.
file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(WRITE ${PROJECT_BINARY_DIR}/apflux.pc "Name: apflux
Description: ${PROJECT_DESCRIPTION}
Version: ${PROJECT_VERSION}
Cflags: -I\${pcfiledir}/${to_headers}
Libs: -L\${pcfiledir}/.. -lapflux
")
install(FILES ${PROJECT_BINARY_DIR}/apflux.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "apflux maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS fonts-dejavu-core)
include(CPack)
