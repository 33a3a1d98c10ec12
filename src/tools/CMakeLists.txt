add_library(nap_problems STATIC elements.cpp problems.cpp table.cpp)
target_link_libraries(nap_problems PUBLIC nap_plan)

add_executable(nap-simulate simulate_main.cpp)
target_link_libraries(nap-simulate PRIVATE nap_problems nap_exchange)
set_target_properties(nap-simulate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} CXX_VISIBILITY_PRESET default)

if(NOT NAP_WITH_PETSC)
  return()
endif()

find_package(ZLIB REQUIRED)
add_library(nap_readers STATIC machine_file.cpp matrix_market.cpp petsc_binary.cpp text_file.cpp)
target_link_libraries(nap_readers PUBLIC nap_plan ZLIB::ZLIB)

add_library(nap_tool STATIC matrices.cpp matrix_files.cpp partition.cpp tool.cpp workload.cpp)
target_link_libraries(nap_tool PUBLIC nap_problems nap_readers nap_exchange petscnap)

add_executable(nap-bench bench_main.cpp calibration.cpp comparison.cpp ghost_update.cpp timing.cpp variants.cpp)
add_executable(nap-model model_main.cpp)
file(RELATIVE_PATH data_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/petscnap)
file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(nap-model PRIVATE NAP_DATA_FROM_BIN="${data_from_bin}")
configure_file(${PROJECT_SOURCE_DIR}/machines/blue-waters.machine ${PROJECT_BINARY_DIR}/machines/blue-waters.machine COPYONLY)
foreach(tool nap-bench nap-model)
  target_link_libraries(${tool} PRIVATE nap_tool)
  set_target_properties(${tool} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH "$ORIGIN/${lib_from_bin}" INSTALL_RPATH_USE_LINK_PATH ON)
endforeach()
