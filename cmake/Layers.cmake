# Each layer is a target whose include path holds only its own folder and those of the layers that it links to,
# so an import that points the wrong way does not compile.

# nap_layer_path(VARIABLE LAYER): a folder in which LAYER/... leads to src/LAYER/..., and nothing else does.
function(nap_layer_path variable layer)
  set(path ${PROJECT_BINARY_DIR}/layers/${layer})
  file(MAKE_DIRECTORY ${path})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/src/${layer} ${path}/${layer} SYMBOLIC)
  set(${variable} ${path} PARENT_SCOPE)
endfunction()

# nap_sources(VARIABLE FOLDER...): the C++ files of the folders, relative to the current one.
function(nap_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

set(NAP_INSTRUCTION_SETS portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT NAP_PORTABLE_KERNELS)
  list(APPEND NAP_INSTRUCTION_SETS avx2 avx512)
endif()
set(NAP_FLAGS_avx2 -mavx2)
set(NAP_FLAGS_avx512 -mavx512f -mavx512vl -mavx512dq)

# nap_compile_for_each_instruction_set(TARGET SOURCE LIBRARY...): adds SOURCE to TARGET once for each instruction set.
function(nap_compile_for_each_instruction_set target source)
  foreach(set IN LISTS NAP_INSTRUCTION_SETS)
    add_library(${target}_${set} OBJECT ${source})
    target_link_libraries(${target}_${set} PRIVATE nap_kernel ${ARGN})
    target_compile_definitions(${target}_${set} PRIVATE NAP_INSTRUCTION_SET=${set})
    # The vectoriser would only add set-up to loops that are short, or already written with vectors.
    target_compile_options(${target}_${set} PRIVATE ${NAP_FLAGS_${set}} -fno-tree-vectorize -Wno-psabi)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:${target}_${set}>)
  endforeach()
endfunction()
