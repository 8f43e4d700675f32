/** Addresses, and sockets to them with or without TLS. */

import * as net from "node:net";
import * as tls from "node:tls";
import { invalid } from "./errors.js";

/** How a client secures its connection. Certificates and keys are PEM text, not paths. */
export interface Tls {
  /** What signed the server's certificate. Default: the public authorities. */
  ca?: string | Buffer;
  /** With `key`, identifies the client to a server that asks. */
  certificate?: string | Buffer;
  key?: string | Buffer;
  /** The name expected in the server's certificate, if it is not the address's host. */
  serverName?: string;
}

export interface ClientOptions {
  /** The bearer token. It goes to another machine without TLS only if the address starts with `http://`. */
  token?: string;
  /** Turns TLS on, as an address that starts with `https://` does. */
  tls?: Tls;
  /** The longest outage that calls ride out once the server has answered. Default two minutes. */
  patienceMs?: number;
}

export interface Endpoint {
  /** HOST:PORT or unix:PATH. */
  target: string;
  baseUrl: string;
  headers: Record<string, string>;
  connect(): net.Socket;
}

type Place = { host: string; port: number } | { path: string };

const CONNECT_MS = 5000;

const LOOPBACK = new net.BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

export function endpointOf(address: string, options: ClientOptions): Endpoint {
  const target = address.replace(/^https?:\/\//, "").replace(/\/+$/, "");
  const place = placeOf(target);
  const security = options.tls ?? (address.startsWith("https://") ? {} : undefined);
  const token = options.token?.trim();
  if (token && /[^ -~]/.test(token)) throw invalid("token", "can hold printable ASCII only");
  if (token && !security && !isPrivate(place) && !address.startsWith("http://")) {
    const advice = `write https://${target}, or http://${target} to send it in the clear`;
    throw invalid("token", `would cross the network without TLS; ${advice}`);
  }
  const secured = security && tlsOptions(place, security);
  return {
    target,
    baseUrl: `${security ? "https" : "http"}://${"path" in place ? "localhost" : target}`,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    connect: () => (secured ? timed(tls.connect(secured), "secureConnect") : timed(net.connect(place), "connect")),
  };
}

function placeOf(target: string): Place {
  if (target.startsWith("unix:")) return { path: target.replace(/^unix:(\/\/)?/, "") };
  const parts = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(target);
  const host = parts?.[1] ?? parts?.[2];
  if (!host || !URL.canParse(`http://${target}`)) {
    throw invalid("address", "must be HOST:PORT, https://HOST:PORT or unix:PATH");
  }
  return { host, port: Number(parts?.[3] ?? 443) };
}

/** Whether only this machine can reach the place. */
function isPrivate(place: Place): boolean {
  if ("path" in place || place.host === "localhost") return true;
  return LOOPBACK.check(place.host, net.isIPv6(place.host) ? "ipv6" : "ipv4");
}

function tlsOptions(place: Place, { ca, certificate, key, serverName }: Tls): tls.ConnectionOptions {
  if (!certificate !== !key) throw invalid("tls", "a certificate and its key must be given together");
  for (const [field, pem] of Object.entries({ ca, certificate, key })) {
    if (pem !== undefined && !pem.includes("-----BEGIN ")) {
      throw invalid(`tls.${field}`, "is not a certificate or key in PEM form; give a file's content");
    }
  }
  const name = serverName ?? ("host" in place ? place.host : "localhost");
  return {
    ...place,
    secureContext: tls.createSecureContext({ ca, cert: certificate, key }),
    ALPNProtocols: ["h2"],
    servername: net.isIP(name) ? undefined : name,
    checkServerIdentity: (_, shown) => tls.checkServerIdentity(name, shown),
  };
}

/** Left alone, a socket waits minutes for a peer that drops packets. */
function timed(socket: net.Socket, connected: string): net.Socket {
  const timer = setTimeout(() => socket.destroy(new Error("connecting timed out")), CONNECT_MS).unref();
  return socket.once(connected, () => clearTimeout(timer));
}
