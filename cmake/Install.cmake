include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/petscnap)
set(data_dir ${CMAKE_INSTALL_DATADIR}/petscnap)

install(TARGETS petscnap EXPORT petscnap)
install(FILES ${PROJECT_SOURCE_DIR}/include/petscnap.h TYPE INCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CHANGELOG.md
  DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/petscnap)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/petscnap)
if(NAP_BUILD_TOOLS)
  install(TARGETS nap-bench nap-model)
  install(PROGRAMS ${PROJECT_SOURCE_DIR}/scripts/virtual-cluster TYPE BIN RENAME nap-virtual-cluster)
  file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  configure_file(${PROJECT_SOURCE_DIR}/scripts/compare installed-scripts/nap-compare @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/installed-scripts/nap-compare TYPE BIN)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/machines DESTINATION ${data_dir})
endif()

install(EXPORT petscnap NAMESPACE petscnap:: FILE petscnapTargets.cmake DESTINATION ${package_dir})
configure_file(${CMAKE_CURRENT_LIST_DIR}/petscnapConfig.cmake.in petscnapConfig.cmake @ONLY)
write_basic_package_version_file(petscnapConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/petscnapConfig.cmake ${PROJECT_BINARY_DIR}/petscnapConfigVersion.cmake
  ${CMAKE_CURRENT_LIST_DIR}/FindPETScForNAP.cmake DESTINATION ${package_dir})

file(RELATIVE_PATH include_from_lib ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN NAP_PETSC_CFLAGS " " petsc_cflags)
list(JOIN NAP_PETSC_LDFLAGS " " petsc_libs)
configure_file(${CMAKE_CURRENT_LIST_DIR}/petscnap.pc.in petscnap.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/petscnap.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# The option files hold the library's path: the build's here, and the installation's once its prefix is known.
include(${CMAKE_CURRENT_LIST_DIR}/OptionFiles.cmake)
nap_write_option_files(${PROJECT_SOURCE_DIR}/petsc-options ${PROJECT_BINARY_DIR}/petsc-options ${PROJECT_BINARY_DIR})
install(CODE "
  include([==[${CMAKE_CURRENT_LIST_DIR}/OptionFiles.cmake]==])
  get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}\" ABSOLUTE)
  get_filename_component(library_dir [==[${CMAKE_INSTALL_LIBDIR}]==] ABSOLUTE BASE_DIR \"\${prefix}\")
  nap_write_option_files([==[${PROJECT_SOURCE_DIR}/petsc-options]==] [==[${PROJECT_BINARY_DIR}/installed-options]==] \"\${library_dir}\")")
install(DIRECTORY ${PROJECT_BINARY_DIR}/installed-options/ DESTINATION ${data_dir})

if(NAP_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The petscnap contributors")
  set(CPACK_PACKAGING_INSTALL_PREFIX /usr CACHE PATH "Where the .deb installs")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS python3)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  # Otherwise the install step would see the staging folder as its prefix.
  set(CPACK_SET_DESTDIR ON)
  set(CPACK_INSTALL_PREFIX ${CPACK_PACKAGING_INSTALL_PREFIX})
  include(CPack)
endif()
