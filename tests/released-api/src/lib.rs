//! A program that uses every released public item of the library crates, under its released path
//! and with its released signature. Nothing here runs: the check is that it compiles.
//!
//! A release adds its new items. No line is ever changed or removed to make the build pass.

#![allow(dead_code, deprecated, reason = "released items are only named")]
#![allow(clippy::all, reason = "the signatures are given")]

/// A function can be called with these types, and gives this one. `for[…]` declares generics.
macro_rules! function {
    (@call [$($constness:tt)?] [$($safety:tt)?] $(for [$($generics:tt)*])?
        [$($path:ident)::+] ($($name:ident: $type:ty),*) $(-> $output:ty)?
    ) => {
        const _: () = {
            $($constness)? fn call<$($($generics)*)?>($($name: $type),*) $(-> $output)? {
                $($safety)? { $($path)::+($($name),*) }
            }
        };
    };
    (@path $constness:tt $safety:tt for $generics:tt $($path:ident)::+ ($($inputs:tt)*) $($output:tt)*) => {
        function!(@call $constness $safety for $generics [$($path)::+] ($($inputs)*) $($output)*);
    };
    (@path $constness:tt $safety:tt $($rest:tt)*) => {
        function!(@path $constness $safety for [] $($rest)*);
    };
    (const $($rest:tt)*) => { function!(@path [const] [] $($rest)*); };
    (unsafe $($rest:tt)*) => { function!(@path [] [unsafe] $($rest)*); };
    ($first:ident $($rest:tt)*) => { function!(@path [] [] $first $($rest)*); };
}

/// A struct has these public fields, and may have others.
macro_rules! fields {
    ($struct:ty { $($name:tt: $type:ty),* $(,)? }) => {
        $(const _: fn(&mut $struct, $type) = |it, value| it.$name = value;)*
    };
}

/// A struct has these public fields and no others, so that a literal can make one.
macro_rules! literal {
    ($struct:ty { $($name:ident: $type:ty),* $(,)? }) => {
        const _: fn($($type),*) -> $struct = |$($name),*| {
            type Literal = $struct;
            Literal { $($name),* }
        };
    };
}

/// A type has these bounds.
macro_rules! implements {
    ($type:ty: $($bounds:tt)*) => {
        const _: fn() = || {
            fn check<T: ?Sized + $($bounds)*>() {}
            check::<$type>();
        };
    };
}

/// The auto traits that most types have.
trait Auto: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe {}

impl<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe> Auto for T {}

/// Takes a value of the type that the caller names.
fn is<T>(_: T) {}

mod device;
mod dmabuf;
mod engine;
mod spec;
mod vnc;
