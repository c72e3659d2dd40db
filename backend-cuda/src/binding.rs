//! Tables of functions from a library that is loaded at run time.

use libloading::Library;
use pivotless_backend_api::{Error, Result};

/// Looks a function up.
///
/// # Safety
/// `T` must be the function's type.
pub(crate) unsafe fn symbol<T: Copy>(library: &Library, owner: &str, name: &str) -> Result<T> {
    // SAFETY: passed on from the caller.
    let found = unsafe { library.get::<T>(name.as_bytes()) };
    found
        .map(|symbol| *symbol)
        .map_err(|_| Error::Unavailable(format!("{owner} lacks the function {name}; install a newer one")))
}

/// Declares a table of functions that each return a status. Tests compare `SIGNATURES` with the real headers.
macro_rules! functions {
    ($table:ident from $owner:literal { $($name:ident($($argument:ty),*);)* }) => {
        #[allow(non_snake_case, dead_code, reason = "one that is called before the table is made is listed to be tested")]
        pub(crate) struct $table {
            $(pub $name: unsafe extern "system" fn($($argument),*) -> std::ffi::c_int,)*
        }

        impl $table {
            #[cfg(test)]
            pub const SIGNATURES: &[(&str, &[&str])] = &[$((stringify!($name), &[$(<$argument as $crate::binding::Shape>::SHAPE),*])),*];

            /// The library must stay loaded for good.
            pub fn load(library: &'static libloading::Library) -> pivotless_backend_api::Result<Self> {
                // SAFETY: the types are those of the library's header.
                Ok(unsafe { Self { $($name: $crate::binding::symbol(library, $owner, stringify!($name))?,)* } })
            }
        }
    };
}
pub(crate) use functions;

#[cfg(test)]
pub(crate) use headers::{Shape, assert_matches};

#[cfg(test)]
mod headers {
    use std::process::Command;

    /// A type as stand-in/shapes.h spells it.
    pub trait Shape {
        const SHAPE: &str;
    }

    macro_rules! shapes {
        ($($type:ty => $shape:literal),*) => {$(
            impl Shape for $type {
                const SHAPE: &str = $shape;
            }
        )*};
    }

    shapes! {
        i32 => "i4", i64 => "i8", usize => "u8", *mut i32 => "*i4", *mut usize => "*u8", *mut std::ffi::c_void => "*",
        *const std::ffi::c_void => "const*", *mut *mut std::ffi::c_void => "**", *mut u8 => "*i1", *const u8 => "const*i1",
        *const *const u8 => "const*const*i1"
    }

    /// Compiles a program against a real header, which prints what that says of each constant and function.
    pub fn assert_matches(include: &str, header: &str, constants: &[(&str, i32)], signatures: &[(&str, &[&str])]) {
        let home = std::env::var("STAND_IN_HOME").expect("run this under scripts/with-cuda-stand-in");
        let (mut body, mut expected) = (String::new(), String::new());
        for (name, value) in constants {
            body += &format!("printf(\"{name} %d %zu\\n\", (int){name}, sizeof({name}));\n");
            expected += &format!("{name} {value} 4\n");
        }
        for (name, shapes) in signatures {
            body += &format!("printf(\"{name} %s\\n\", Shape<decltype({name})>::text().c_str());\n");
            expected += &format!("{name} i4:{}\n", shapes.iter().map(|shape| format!(" {shape}")).collect::<String>());
        }
        let program = format!("{home}/check-{}", include.replace('/', "-"));
        std::fs::write(
            format!("{program}.cpp"),
            format!("#include <{header}>\n#include \"shapes.h\"\nint main() {{\n{body}}}\n"),
        )
        .unwrap();
        let includes = [include, "wheels/nvidia/cuda_runtime/include", "wheels/nvidia/cuda_nvcc/include"]
            .map(|folder| format!("-I{home}/{folder}"));
        let mut compiler = Command::new("c++");
        compiler.args(["-std=c++17", "-Istand-in", "-o", &program, &format!("{program}.cpp")]).args(includes);
        assert!(compiler.status().unwrap().success());
        assert_eq!(String::from_utf8(Command::new(program).output().unwrap().stdout).unwrap(), expected);
    }
}
