# configs/schema.json and the tables of docs/config.md, from the rows of host/config/keys.cpp.
add_executable(key_writer main.cpp manual.cpp schema.cpp)
pfhmc_compile_by_folder(key_writer)
target_compile_options(key_writer PRIVATE -O0)
target_link_libraries(key_writer PRIVATE pfhmc::host fmt::fmt)
add_custom_target(describe_keys COMMAND key_writer ${PROJECT_SOURCE_DIR} VERBATIM)
