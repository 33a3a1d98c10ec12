find_package(GTest)
if(NOT GTest_FOUND)
  message(WARNING "GoogleTest (libgtest-dev) was not found, so the tests are left out.")
  return()
endif()

set(cluster ${PROJECT_SOURCE_DIR}/scripts/virtual-cluster)
set(NAP_TEST_SECONDS 300 CACHE STRING "Time-out of each test")
set(NAP_TEST_OPTIMISATION -O1 CACHE STRING "For the tests' own code, which is slow to compile")
add_compile_options(${NAP_TEST_OPTIMISATION})
include_directories(.)

# The launcher that belongs to this MPI: mpicc.mpich has mpiexec.mpich.
if(MPI_C_COMPILER MATCHES "^(.*)mpicc(\\.[a-z]+)?$")
  set(launcher ${CMAKE_MATCH_1}mpiexec${CMAKE_MATCH_2})
endif()
if(NOT EXISTS "${launcher}")
  set(launcher ${MPIEXEC_EXECUTABLE})
endif()
execute_process(COMMAND ${launcher} --version OUTPUT_VARIABLE launcher_version ERROR_QUIET)
string(FIND "${launcher_version}" HYDRA hydra_at)

# Several tests run at once, so a waiting rank must give way.
set(environment MPIEXEC=${launcher} VIRTUAL_CLUSTER_CROWDED=1)
if(NAP_SANITIZE)
  # MPI leaks by design; our own allocations are counted by the lifetime tests.
  list(APPEND environment ASAN_OPTIONS=detect_leaks=0:alloc_dealloc_mismatch=0)
endif()

# These compute or compile. Beside them, ranks that yield would hardly run, so the other tests come afterwards.
set(busy_tests plan kernel tools protocol-model programs/packaging programs/simulation)

# nap_test(NAME COMMAND ... [ENVIRONMENT ...])
function(nap_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "COMMAND;ENVIRONMENT")
  add_test(NAME ${name} COMMAND ${arg_COMMAND})
  set_tests_properties(${name} PROPERTIES
    TIMEOUT ${NAP_TEST_SECONDS} ENVIRONMENT "${environment};${arg_ENVIRONMENT}")
  if(NOT name IN_LIST busy_tests)
    set_tests_properties(${name} PROPERTIES DEPENDS "${busy_tests}")
  endif()
endfunction()

function(nap_script_test name script)
  nap_test(${name} COMMAND ${Python3_EXECUTABLE} -B ${CMAKE_CURRENT_SOURCE_DIR}/programs/${script} ${ARGN})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT NAP_BUILD=${PROJECT_BINARY_DIR})
  set_property(TEST ${name} PROPERTY SKIP_RETURN_CODE 77)
endfunction()
find_package(Python3 REQUIRED COMPONENTS Interpreter)

add_library(failing_new OBJECT support/failing_new.cpp)
nap_sources(sources comm)
add_executable(comm_test ${sources})
target_link_libraries(comm_test PRIVATE nap_comm failing_new GTest::gtest)
target_link_options(comm_test PRIVATE LINKER:--wrap=sched_yield,--wrap=shm_open,--wrap=pread,--wrap=mmap)
set(comm $<TARGET_FILE:comm_test> --gtest_filter=-Alone*)
nap_script_test(comm/surroundings test_surroundings.py)
set_tests_properties(comm/surroundings PROPERTIES RUN_SERIAL ON)

if(hydra_at GREATER -1)
  # MPICH never yields, so every collective call on a crowded machine costs a time slice.
  nap_test(comm/2 COMMAND ${cluster} 2 ${comm} ENVIRONMENT NAP_TEST_NODES=0,0)
  nap_test(comm/2,1 COMMAND ${cluster} 2,1 ${comm}
    ENVIRONMENT NAP_TEST_NODES=0,0,1 NAP_TEST_EFFORT=20 NAP_TEST_FAULT_STRIDE=7)
else()
  set(no_single_copy --mca btl_vader_single_copy_mechanism none --mca smsc ^cma,xpmem,knem)
  nap_test(comm/1 COMMAND ${cluster} 1 ${comm} ENVIRONMENT NAP_TEST_NODES=0)
  nap_test(comm/3 COMMAND ${cluster} 3 ${no_single_copy} ${comm} ENVIRONMENT NAP_TEST_NODES=0,0,0)
  nap_test(comm/10 COMMAND ${cluster} 10 $<TARGET_FILE:comm_test> --gtest_filter=Reducer.*:Arena.*:Segment.*
    ENVIRONMENT NAP_TEST_NODES=0,0,0,0,0,0,0,0,0,0)
  nap_test(comm/3x1 COMMAND ${cluster} 3x1 ${comm} ENVIRONMENT NAP_TEST_NODES=0,1,2)
  nap_test(comm/3,1,2 COMMAND ${cluster} 3,1,2 ${no_single_copy} ${comm} ENVIRONMENT NAP_TEST_NODES=0,0,0,1,2,2)
  set_tests_properties(comm/3,1,2 PROPERTIES LABELS quick)
  nap_test(comm/3x2-by-node COMMAND ${cluster} 3x2 --map-by node ${comm} ENVIRONMENT NAP_TEST_NODES=0,1,2,0,1,2)
  nap_test(comm/5-in-groups-of-2 COMMAND ${cluster} 5 ${comm}
    ENVIRONMENT NAP_TEST_NODES=0,0,1,1,2 NAP_TEST_RANKS_PER_NODE=2)
endif()

if(NOT NAP_WITH_PETSC)
  return()
endif()

add_executable(plan_test plan/routing/planner_test.cpp)
target_link_libraries(plan_test PRIVATE nap_plan GTest::gtest_main)
nap_test(plan COMMAND plan_test)

nap_sources(sources kernel)
list(FILTER sources EXCLUDE REGEX "/kernels\\.cpp$")
add_executable(kernel_test ${sources})
target_link_libraries(kernel_test PRIVATE nap_kernel nap_plan GTest::gtest_main)
nap_compile_for_each_instruction_set(kernel_test kernel/kernels.cpp)
foreach(set IN LISTS NAP_INSTRUCTION_SETS)
  # Optimising three scalar types takes five times as long. petsc_test runs the optimised kernels.
  target_compile_options(kernel_test_${set} PRIVATE -O0)
endforeach()
if(TARGET kernel_test_avx512)
  # The compiler then divides the 64-byte vectors, so their code is tested on any processor that has AVX2.
  target_compile_options(kernel_test_avx512 PRIVATE -mavx2 -mno-avx512f)
endif()
nap_test(kernel COMMAND kernel_test)

add_library(petsc_fixture STATIC petsc/fixture.cpp)
target_link_libraries(petsc_fixture PUBLIC petscnap nap_plan GTest::gtest)
nap_sources(sources petsc)
list(FILTER sources EXCLUDE REGEX "/(fixture|restart_test)\\.cpp$")
add_executable(petsc_test ${sources})
target_link_libraries(petsc_test PRIVATE petsc_fixture failing_new)
add_executable(restart_test petsc/core/restart_test.cpp)
target_link_libraries(restart_test PRIVATE petsc_fixture)
set_target_properties(petsc_test PROPERTIES ENABLE_EXPORTS ON)

set(petsc $<TARGET_FILE:petsc_test> --gtest_filter=-Lifetimes.*)
set(no_solvers $<TARGET_FILE:petsc_test> --gtest_filter=-Lifetimes.*:*Solvers*)
# These suites test what a rank does by itself, so the layouts of several nodes leave them out.
set(local Lifetimes.*:Factors.*:Sor.*:Staleness.*:OptionalCopies.*:Reassembly.*:Smoothers.*:TypeChange.*:Sequential.*:BlockSweeps.*)
set(on_nodes $<TARGET_FILE:petsc_test> --gtest_filter=-${local})
# These count allocations, messages or calls, of which the check makes more.
set(checked $<TARGET_FILE:petsc_test> -nap_check
  --gtest_filter=-Lifetimes.*:Faults.*:Logging.*:Memory.*:Auto.*:Residuals.*:SetUpCalls.*:*Coordinate*:*CountTheir*:*GivesABlock*:*_forced:*Eager*)
# On one rank, some of stock PETSc's solvers fail with mpiaij.
nap_test(petsc/1 COMMAND ${cluster} 1 ${no_solvers} ENVIRONMENT NAP_TEST_NODES=0)
nap_test(petsc/2 COMMAND ${cluster} 2 ${petsc} -malloc_dump ENVIRONMENT NAP_TEST_NODES=0,0)
if(hydra_at GREATER -1)
  # Some builds of MPICH stall between virtual nodes, also without the plugin.
  nap_test(petsc/3-in-groups-of-2 COMMAND ${cluster} 3 ${on_nodes} -nap_ranks_per_node 2
    ENVIRONMENT NAP_TEST_NODES=0,0,1 NAP_TEST_EFFORT=20 NAP_TEST_FAULT_STRIDE=23)
  nap_test(petsc/checked COMMAND ${cluster} 2 ${checked} -nap_ranks_per_node 1 ENVIRONMENT NAP_TEST_NODES=0,1)
  nap_test(petsc/restart COMMAND ${cluster} 2 $<TARGET_FILE:restart_test>)
else()
  nap_test(petsc/2,1 COMMAND ${cluster} 2,1 ${on_nodes} ENVIRONMENT NAP_TEST_NODES=0,0,1)
  # Many ranks on a small machine are slow, so the longest tests and the most trials are left to the other layouts.
  set(shorter $<TARGET_FILE:petsc_test> --gtest_filter=-${local}:*Solvers*)
  set(fewer_trials NAP_TEST_EFFORT=40 NAP_TEST_FAULT_STRIDE=11)
  nap_test(petsc/3,1,2 COMMAND ${cluster} 3,1,2 ${shorter} ENVIRONMENT NAP_TEST_NODES=0,0,0,1,2,2 ${fewer_trials})
  nap_test(petsc/2x2-by-node COMMAND ${cluster} 2x2 --map-by node ${shorter}
    ENVIRONMENT NAP_TEST_NODES=0,1,0,1 ${fewer_trials})
  nap_test(petsc/4-in-groups-of-2 COMMAND ${cluster} 4 ${on_nodes} -nap_ranks_per_node 2
    ENVIRONMENT NAP_TEST_NODES=0,0,1,1 ${fewer_trials})
  nap_test(petsc/checked COMMAND ${cluster} 2,1 ${checked} ENVIRONMENT NAP_TEST_NODES=0,0,1 NAP_TEST_EFFORT=30)
  nap_test(petsc/restart COMMAND ${cluster} 2,1 $<TARGET_FILE:restart_test>)
  set_tests_properties(petsc/2 petsc/2,1 PROPERTIES LABELS quick)
endif()
nap_test(petsc/lifetimes COMMAND ${cluster} 4 $<TARGET_FILE:petsc_test> --gtest_filter=Lifetimes.* -nap_ranks_per_node 2
  -malloc_dump)
# -malloc_dump prints the blocks that are left.
set_tests_properties(petsc/2 PROPERTIES FAIL_REGULAR_EXPRESSION "Total space allocated")
# Two ranks take two processors to be their own, and spin.
set_tests_properties(petsc/2 PROPERTIES PROCESSORS 2)

# Only so that linters know how to compile them. The tests build them as a user would.
add_library(users_programs OBJECT EXCLUDE_FROM_ALL programs/surroundings.c programs/operations.c programs/corners.c
  programs/precision.c programs/footprint.c programs/pauses.c)
target_compile_definitions(users_programs PRIVATE _GNU_SOURCE)
target_link_libraries(users_programs PRIVATE petscnap::PETSc MPI::MPI_C)
set_target_properties(users_programs PROPERTIES UNITY_BUILD OFF)

# Programs that we did not build cannot load a sanitized library.
if(NOT NAP_SANITIZE)
  add_library(wrong SHARED programs/wrong_plugin.cpp $<TARGET_OBJECTS:nap_plugin>)
  foreach(set IN LISTS NAP_INSTRUCTION_SETS)
    target_sources(wrong PRIVATE $<TARGET_OBJECTS:petscnap_core_${set}>)
  endforeach()
  target_link_libraries(wrong PRIVATE nap_petsc ${CMAKE_DL_LIBS})
  target_link_options(wrong PRIVATE LINKER:--wrap=MPI_Send_init,--wrap=MPI_Allreduce,--wrap=MatAssemblyEnd,-z,nodelete
    LINKER:--wrap=MPI_Allgatherv)
  nap_script_test(programs/features test_features.py)
  nap_script_test(programs/summary test_summary.py)
  nap_script_test(programs/footprint test_footprint.py)
  nap_script_test(programs/corners test_corners.py)
  nap_script_test(programs/precision test_precision.py)
endif()

if(NOT NAP_HAVE_TOOLS)
  return()
endif()

nap_sources(sources tools)
add_executable(tools_test ${sources} ../src/tools/bench/advice.cpp)
target_link_libraries(tools_test PRIVATE nap_readers nap_problems GTest::gtest_main)
target_compile_definitions(tools_test PRIVATE NAP_BLUE_WATERS="${PROJECT_SOURCE_DIR}/machines/blue-waters.machine")
nap_test(tools COMMAND tools_test)

set_tests_properties(plan kernel tools PROPERTIES LABELS quick)

# Programs that we did not build cannot load a sanitized library.
if(NAP_SANITIZE)
  return()
endif()
nap_script_test(programs/main-job test_users_programs.py MainJob)
nap_script_test(programs/manual test_manual.py)
nap_script_test(programs/other-clients test_users_programs.py OtherClients)
nap_script_test(programs/tools test_tools.py Bench Model)
nap_script_test(programs/tool-habits test_tool_habits.py)
nap_script_test(programs/compare test_compare.py)
nap_script_test(programs/real-matrices test_tools.py RealMatrices)
nap_script_test(programs/packaging test_packaging.py)
nap_script_test(programs/simulation test_simulation.py)
nap_script_test(programs/suite-script test_suite_script.py)
nap_script_test(protocol-model test_model.py)
