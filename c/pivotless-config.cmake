# Defines the targets pivotless::pivotless, which is the shared library, and pivotless::static.
get_filename_component(_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
if(NOT TARGET pivotless::pivotless)
  add_library(pivotless::pivotless SHARED IMPORTED)
  set_target_properties(pivotless::pivotless PROPERTIES
    IMPORTED_LOCATION "${_prefix}/lib/libpivotless_c${CMAKE_SHARED_LIBRARY_SUFFIX}"
    IMPORTED_NO_SONAME TRUE
    INTERFACE_INCLUDE_DIRECTORIES "${_prefix}/include/pivotless")
  add_library(pivotless::static STATIC IMPORTED)
  set_target_properties(pivotless::static PROPERTIES
    IMPORTED_LOCATION "${_prefix}/lib/libpivotless_c.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_prefix}/include/pivotless"
    INTERFACE_LINK_LIBRARIES "pthread;${CMAKE_DL_LIBS};m")
endif()
unset(_prefix)
