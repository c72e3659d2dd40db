cmake_minimum_required(VERSION 3.16)
project(tour CXX)
set(CMAKE_CXX_STANDARD 17)
find_package(pivotless REQUIRED)

add_executable(tour tour.cpp)
target_link_libraries(tour pivotless::pivotless)
add_executable(tour_static tour.cpp)
target_link_libraries(tour_static pivotless::static)
