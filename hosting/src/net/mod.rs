//! Network cards and sockets. No hosted program ever holds a real socket.

mod bpf;
mod card;
mod ioctl;
mod netlink;
mod one_step;
mod options;
mod packet;
mod receive;
mod send;
mod socket;
mod sysfs;
mod timestamping;
mod unix;

pub(crate) use card::Network;
pub(crate) use socket::Socket;
