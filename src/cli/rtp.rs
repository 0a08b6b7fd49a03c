//! The sockets of `hasdash hybrid`, for a session in RTP.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use crate::media::rtp::{Channel, Destination, Session};

const LARGEST_DATAGRAM: usize = 65_535;

/// Beyond so many, datagrams wait in the kernel.
const WAITING_DATAGRAMS: usize = 1024;

type Arrival = io::Result<(Channel, Vec<u8>)>;

/// What arrives at all of a session's ports.
pub struct Arrivals {
    receiver: Receiver<Arrival>,
    /// The silence at which the session has ended, once it has begun.
    idle: Option<Duration>,
    has_begun: bool,
}

impl Arrivals {
    pub fn listen(session: &Session, idle: Option<Duration>) -> io::Result<Self> {
        let (sender, receiver) = sync_channel(WAITING_DATAGRAMS);

        for (channel, address) in session.channels() {
            let named =
                |cause: io::Error| io::Error::other(format!("cannot listen at {address}: {cause}"));
            let (socket, sender) = (bind(address).map_err(named)?, sender.clone());
            std::thread::Builder::new().spawn(move || receive(&socket, channel, &sender))?;
        }

        Ok(Self {
            receiver,
            idle,
            has_begun: false,
        })
    }
}

impl Iterator for Arrivals {
    type Item = Arrival;

    fn next(&mut self) -> Option<Arrival> {
        match self
            .idle
            .filter(|_| std::mem::replace(&mut self.has_begun, true))
        {
            Some(idle) => self.receiver.recv_timeout(idle).ok(),
            None => self.receiver.recv().ok(),
        }
    }
}

fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;

    match address.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED)?
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    Ok(socket)
}

fn receive(socket: &UdpSocket, channel: Channel, arrivals: &SyncSender<Arrival>) {
    let mut buffer = vec![0; LARGEST_DATAGRAM];

    loop {
        let arrival = match socket.recv(&mut buffer) {
            Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
            received => {
                received.map(|length| (channel, buffer.get(..length).unwrap_or_default().to_vec()))
            }
        };
        if arrivals.send(arrival).is_err() {
            return;
        }
    }
}

/// Sends to the ports of one destination, and nowhere else.
pub struct Departures {
    socket: UdpSocket,
    destination: Destination,
}

impl Departures {
    pub fn open(destination: Destination) -> io::Result<Self> {
        let socket = match destination.first {
            SocketAddr::V4(_) => {
                let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
                socket.set_multicast_ttl_v4(destination.ttl.into())?;
                socket
            }
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
        };
        Ok(Self {
            socket,
            destination,
        })
    }

    pub fn send(&self, channel: Channel, datagram: &[u8]) -> io::Result<()> {
        let address = self
            .destination
            .address(channel)
            .ok_or(ErrorKind::InvalidInput)?;

        let sent = self.socket.send_to(datagram, address);
        sent.map(drop)
            .map_err(|cause| io::Error::other(format!("cannot send to {address}: {cause}")))
    }
}
