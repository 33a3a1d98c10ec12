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

if(NOT NAP_WITH_PETSC)
  return()
endif()

add_library(nap_tool STATIC common/command_line.cpp common/matrices.cpp common/modelled_run.cpp common/options.cpp common/output.cpp
  common/partition.cpp common/result_file.cpp common/tool.cpp common/usage.cpp common/workload.cpp io/matrix_files.cpp)
target_link_libraries(nap_tool PUBLIC nap_problems nap_readers nap_petsc petscnap)
# The tools know the plugin's options, each of which lists itself.
file(GLOB includes CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/src/petsc/*/options.hpp)
list(TRANSFORM includes REPLACE ".+" "#include \"\\0\"\n")
list(JOIN includes "" includes)
file(CONFIGURE OUTPUT plugin_options.hpp CONTENT "${includes}")
target_include_directories(nap_tool PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

# The simulator has its own copy of src/comm and src/plan, for which its own MPI and flags come first in the include path.
nap_sources(sources ../comm ../plan)
list(FILTER sources EXCLUDE REGEX "/(waiting|row_planner)\\.cpp$")
add_library(nap_simulated_comm STATIC ${sources})
target_include_directories(nap_simulated_comm PUBLIC simulate/cluster/include ${PROJECT_SOURCE_DIR}/src)
# Its time is charged by the basic block, so it is always optimised alike.
target_compile_options(nap_simulated_comm PRIVATE -O3 -fsanitize-coverage=trace-pc)
set_target_properties(nap_simulated_comm PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
nap_sources(sources simulate/cluster simulate/solver)
add_library(nap_simulator SHARED ${sources} cost_model/machine.cpp)
# The scheduler jumps between stacks.
target_compile_options(nap_simulator PRIVATE -U_FORTIFY_SOURCE)
target_link_libraries(nap_simulator PRIVATE nap_simulated_comm rt)
target_link_options(nap_simulator PRIVATE
  LINKER:-T,${CMAKE_CURRENT_SOURCE_DIR}/simulate/cluster/rank_data.ld,--wrap=pread,--no-undefined,-Bsymbolic)

nap_sources(sources bench)
add_executable(nap-bench ${sources})
# It defines MPI functions, whose names PETSc's headers turn into macros.
set_source_files_properties(bench/harness/message_counter.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_executable(nap-model model/main.cpp model/predictions.cpp)
add_executable(nap-simulate simulate/main.cpp)
target_link_libraries(nap-simulate PRIVATE nap_simulator)
file(RELATIVE_PATH data_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/petscnap)
file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(nap_tool PRIVATE NAP_DATA_FROM_BIN="${data_from_bin}")
foreach(file machines/blue-waters.machine machines/infiniband.machine)
  configure_file(${PROJECT_SOURCE_DIR}/${file} ${PROJECT_BINARY_DIR}/${file} COPYONLY)
endforeach()
foreach(tool nap-bench nap-model nap-simulate)
  target_link_libraries(${tool} PRIVATE nap_tool)
  set_target_properties(${tool} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH "$ORIGIN/${lib_from_bin}" INSTALL_RPATH_USE_LINK_PATH ON)
endforeach()

# For scripts/benchmark alone. It is not linked to the plugin.
add_executable(nap-slowdowns slowdowns/main.cpp)
target_link_libraries(nap-slowdowns PRIVATE nap_petsc)
set_target_properties(nap-slowdowns PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
