# Copies each option file from `source` to `destination`, after a line that loads the library in `library_dir`.
function(nap_write_option_files source destination library_dir)
  file(GLOB names RELATIVE "${source}" "${source}/*.opts")
  foreach(name IN LISTS names)
    file(READ "${source}/${name}" options)
    file(WRITE "${destination}/${name}" "-dll_append \"${library_dir}/libpetscnap.so\"\n${options}")
  endforeach()
endfunction()
