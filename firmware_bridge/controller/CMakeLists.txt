# cmake -B build && cmake --build build && ctest --test-dir build
# Or add_subdirectory() this folder, and link to l1rg_controller.
cmake_minimum_required(VERSION 3.13)
project(l1rg_controller C)

add_library(l1rg_controller l1rg_controller.c)
target_include_directories(l1rg_controller PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_features(l1rg_controller PUBLIC c_std_99)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  add_executable(l1rg_example example/main.c)
  add_executable(l1rg_selftest selftest/selftest.c)
  target_link_libraries(l1rg_example l1rg_controller)
  target_link_libraries(l1rg_selftest l1rg_controller)
  enable_testing()
  add_test(NAME l1rg_selftest COMMAND l1rg_selftest)
endif()
