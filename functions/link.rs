//! The receivers' build script. It links them for a short cold start.

fn main() {
    let is = |name, value| std::env::var(name).is_ok_and(|found| found == value);
    println!("cargo::rerun-if-changed=../link.rs");
    if is("PROFILE", "release")
        && is("CARGO_CFG_TARGET_OS", "linux")
        && is("CARGO_CFG_TARGET_ENV", "gnu")
    {
        // A position-independent binary would rewrite 20,000 of its own pointers at each start.
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
