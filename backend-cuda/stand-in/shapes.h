// Spells a C type by what matters to a caller: its size, signedness, indirection and constness.
#include <cstdio>
#include <string>
#include <type_traits>

template <class T> struct Shape {
    static std::string text() {
        if constexpr (std::is_enum_v<T>) return "i" + std::to_string(sizeof(T));
        else if constexpr (std::is_same_v<T, char>) return "i1";
        else if constexpr (std::is_integral_v<T>) return (std::is_signed_v<T> ? "i" : "u") + std::to_string(sizeof(T));
        else if constexpr (std::is_floating_point_v<T>) return "f" + std::to_string(sizeof(T));
        else return "";  // void, or an opaque struct
    }
};
template <class T> struct Shape<T *> {
    static std::string text() { return (std::is_const_v<T> ? "const*" : "*") + Shape<std::remove_const_t<T>>::text(); }
};
template <class Result, class... Arguments> struct Shape<Result(Arguments...)> {
    static std::string text() { return ((Shape<Result>::text() + ":") + ... + (" " + Shape<Arguments>::text())); }
};
