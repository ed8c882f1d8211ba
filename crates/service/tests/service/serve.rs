use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    body::Bytes,
    extract::ConnectInfo,
    routing::{get, post},
    serve::Listener,
};
use prometheus_client::registry::Registry;
use semel_service::{HttpMetrics, Limits, bind, render_metrics, serve};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::{Barrier, oneshot},
    task::JoinHandle,
};

async fn start(router: Router, limits: Limits) -> (SocketAddr, oneshot::Sender<()>, JoinHandle<()>) {
    let listener = bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let (address, (stop, stopped)) = (listener.local_addr().unwrap(), oneshot::channel());
    (address, stop, tokio::spawn(serve(listener, router, limits, async { drop(stopped.await) })))
}

async fn exchange(address: SocketAddr, sent: String) -> String {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(sent.as_bytes()).await.unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).await.unwrap();
    reply
}

fn request(line: &str, length: usize, body: &str) -> String {
    format!("{line} HTTP/1.1\r\nhost: test\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}")
}

#[tokio::test]
async fn bodies_and_slow_clients_are_bounded() {
    let mut limits = Limits::default();
    limits.body_bytes = 4;
    (limits.header_time, limits.request_time) = (Duration::from_secs(1), Duration::from_secs(1));
    let echo = post(async |body: Bytes| body);
    let (address, _stop, _) = start(Router::new().route("/", echo), limits).await;

    assert!(exchange(address, request("POST /", 4, "four")).await.ends_with("four"));
    assert!(exchange(address, request("POST /", 5, "five!")).await.starts_with("HTTP/1.1 413"));
    assert!(exchange(address, request("POST /", 4, "f")).await.starts_with("HTTP/1.1 503"));
    assert_eq!(exchange(address, "POST / HT".into()).await, "");
}

#[tokio::test]
async fn shutdown_lets_a_running_request_finish() {
    let meeting = Arc::new(Barrier::new(2));
    let inside = meeting.clone();
    let slow = get(async move |ConnectInfo(peer): ConnectInfo<SocketAddr>| {
        inside.wait().await;
        inside.wait().await;
        peer.ip().to_string()
    });
    let (address, stop, server) = start(Router::new().route("/", slow), Limits::default()).await;
    let reply = tokio::spawn(exchange(address, request("GET /", 0, "")));

    meeting.wait().await;
    drop(stop);
    while TcpStream::connect(address).await.is_ok() {
        tokio::task::yield_now().await;
    }
    assert!(!server.is_finished());
    meeting.wait().await;
    assert!(reply.await.unwrap().ends_with("127.0.0.1"));
    server.await.unwrap();
}

#[tokio::test]
async fn metrics_name_routes_and_never_paths() {
    let mut registry = Registry::with_prefix("test");
    let metrics = HttpMetrics::register(&mut registry);
    let registry = Arc::new(registry);
    let router = Router::new()
        .route("/things/{id}", get(async || ()))
        .route("/metrics", get(async move || render_metrics(&registry)));
    let (address, _stop, _) = start(metrics.observe(router), Limits::default()).await;

    exchange(address, request("GET /things/private", 0, "")).await;
    exchange(address, request("GET /private", 0, "")).await;
    let page = exchange(address, request("GET /metrics", 0, "")).await;
    assert!(page.contains(r#"test_http_requests_total{route="/things/{id}",status="200"} 1"#), "{page}");
    assert!(page.contains(r#"test_http_requests_total{route="unmatched",status="404"} 1"#), "{page}");
    assert!(!page.contains("private"));
}
