//! Stopping a thread, and all that it starts, at the system calls that change files. See `seccomp_unotify(2)`.

#![allow(unsafe_code)]

use crate::step::CALLS;
use libc::{c_long, seccomp_notif, seccomp_notif_resp, sock_filter, sock_fprog};
use std::{
    io, mem,
    os::fd::{AsRawFd, FromRawFd, OwnedFd},
    path::Path,
};

const RECEIVE: libc::Ioctl = 0xc050_2100_u32 as _;
const SEND: libc::Ioctl = 0xc018_2101_u32 as _;

pub(crate) struct Listener(OwnedFd);

pub(crate) struct StoppedCall {
    pub thread: u32,
    pub number: c_long,
    pub arguments: [u64; 6],
}

pub(crate) enum Response {
    Proceed,
    /// It succeeds without being made.
    Skip,
    Fail(i32),
    Die,
}

impl Listener {
    pub fn on_this_thread() -> Self {
        let instruction =
            |code: u32, skip: usize, k: u32| sock_filter { code: code as u16, jt: skip as u8, jf: 0, k };
        let mut program = vec![instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
        for (index, (number, ..)) in CALLS.iter().enumerate() {
            program.push(instruction(libc::BPF_JMP | libc::BPF_JEQ, CALLS.len() - index, *number as u32));
        }
        program.extend(
            [libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_USER_NOTIF].map(|k| instruction(libc::BPF_RET, 0, k)),
        );
        let program = sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
        // SAFETY: the program outlives the call, and the descriptor that comes back is no one else's.
        unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
            let (mode, flags) = (libc::SECCOMP_SET_MODE_FILTER, libc::SECCOMP_FILTER_FLAG_NEW_LISTENER);
            let listener = libc::syscall(libc::SYS_seccomp, mode, flags, &raw const program);
            assert!(
                listener >= 0,
                "crash points need Linux 5.9 with seccomp: {}",
                io::Error::last_os_error()
            );
            Self(OwnedFd::from_raw_fd(listener as i32))
        }
    }

    /// Returns once nothing that it watches is left.
    pub fn serve(self, mut decide: impl FnMut(&StoppedCall) -> Response) {
        let fd = self.0.as_raw_fd();
        loop {
            let mut waiting = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
            // SAFETY: both structures are plain data, of the types that these calls take.
            let call = unsafe {
                let mut call: seccomp_notif = mem::zeroed();
                if libc::poll(&raw mut waiting, 1, -1) > 0 && waiting.revents & libc::POLLIN == 0 {
                    return;
                }
                // It fails if the caller has died meanwhile.
                if waiting.revents == 0 || libc::ioctl(fd, RECEIVE, &raw mut call) != 0 {
                    continue;
                }
                call
            };
            let stopped =
                StoppedCall { thread: call.pid, number: call.data.nr.into(), arguments: call.data.args };
            let (error, flags) = match decide(&stopped) {
                Response::Proceed => (0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
                Response::Skip => (0, 0),
                Response::Fail(error) => (-error, 0),
                Response::Die => {
                    if !Path::new(&format!("/proc/self/task/{}", call.pid)).exists() {
                        // SAFETY: it takes two integers. The id is that of a thread which we hold stopped.
                        unsafe { libc::kill(call.pid as i32, libc::SIGKILL) };
                    }
                    (-libc::EIO, 0)
                }
            };
            let answer = seccomp_notif_resp { id: call.id, val: 0, error, flags };
            // SAFETY: as above.
            unsafe { libc::ioctl(fd, SEND, &raw const answer) };
        }
    }
}
