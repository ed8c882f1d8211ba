# Speeds up Bitcoin Core's build by compiling its two largest libraries many files at a time.

function(semel_batch_sources)
  foreach(library IN ITEMS bitcoin_common bitcoin_node)
    set_property(TARGET ${library} PROPERTY UNITY_BUILD ON)
    set_property(TARGET ${library} PROPERTY UNITY_BUILD_BATCH_SIZE 16)
  endforeach()

  # These do not compile in a batch with their neighbours.
  file(GLOB indexes "${CMAKE_SOURCE_DIR}/src/index/*index.cpp")
  set_property(
    SOURCE ${indexes} "${CMAKE_SOURCE_DIR}/src/node/chainstate.cpp"
    TARGET_DIRECTORY bitcoin_node
    PROPERTY SKIP_UNITY_BUILD_INCLUSION ON
  )
endfunction()

# This file is read before the libraries are declared, so the change waits until they are.
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL semel_batch_sources)
