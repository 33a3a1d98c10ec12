# What needs no PETSc.
nap_sources(sources problems cost_model)
add_library(nap_problems STATIC ${sources} common/progress.cpp common/table.cpp common/words.cpp)
nap_layer_path(path tools)
target_include_directories(nap_problems PUBLIC ${path})
target_link_libraries(nap_problems PUBLIC nap_comm)
target_compile_definitions(nap_problems PUBLIC NAP_VERSION="${PROJECT_VERSION}")

add_library(nap_readers STATIC io/input_file.cpp io/machine_file.cpp io/matrix_market.cpp io/matrix_reader.cpp
  io/petsc_binary.cpp io/text_file.cpp)
target_link_libraries(nap_readers PUBLIC nap_problems ZLIB::ZLIB LibArchive::LibArchive)

nap_sources(sources simulate)
add_executable(nap-simulate ${sources})
target_link_libraries(nap-simulate PRIVATE nap_readers)
set_target_properties(nap-simulate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} CXX_VISIBILITY_PRESET default)

if(NOT NAP_WITH_PETSC)
  return()
endif()

add_library(nap_tool STATIC common/command_line.cpp common/matrices.cpp common/options.cpp common/output.cpp
  common/partition.cpp common/result_file.cpp common/tool.cpp common/usage.cpp common/workload.cpp io/matrix_files.cpp)
target_link_libraries(nap_tool PUBLIC nap_problems nap_readers nap_petsc petscnap)
# The tools know the plugin's options, each of which lists itself.
file(GLOB includes CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/src/petsc/*/options.hpp)
list(TRANSFORM includes REPLACE ".+" "#include \"\\0\"\n")
list(JOIN includes "" includes)
file(CONFIGURE OUTPUT plugin_options.hpp CONTENT "${includes}")
target_include_directories(nap_tool PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

nap_sources(sources bench)
add_executable(nap-bench ${sources})
# It defines MPI functions, whose names PETSc's headers turn into macros.
set_source_files_properties(bench/harness/message_counter.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_executable(nap-model model/main.cpp model/predictions.cpp)
file(RELATIVE_PATH data_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/petscnap)
file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(nap-model PRIVATE NAP_DATA_FROM_BIN="${data_from_bin}")
configure_file(${PROJECT_SOURCE_DIR}/machines/blue-waters.machine ${PROJECT_BINARY_DIR}/machines/blue-waters.machine COPYONLY)
foreach(tool nap-bench nap-model)
  target_link_libraries(${tool} PRIVATE nap_tool)
  set_target_properties(${tool} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH "$ORIGIN/${lib_from_bin}" INSTALL_RPATH_USE_LINK_PATH ON)
endforeach()

# For scripts/benchmark alone. It is not linked to the plugin.
add_executable(nap-slowdowns slowdowns/main.cpp)
target_link_libraries(nap-slowdowns PRIVATE nap_petsc)
set_target_properties(nap-slowdowns PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
