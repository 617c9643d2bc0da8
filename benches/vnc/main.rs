//! The whole daemon as a VNC server. `frontends/vnc` has the benchmark of its encoders.

mod crowd;
mod latency;
mod neighbour;
mod stand_ins;

fn main() {
    latency::report();
    crowd::report();
    neighbour::report();
}
