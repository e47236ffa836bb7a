import { once } from "node:events";
import type { AddressInfo } from "node:net";
import type { TestContext } from "node:test";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { onEnd } from "./process.ts";
import { eventually } from "./wait.ts";

export interface Mail {
  to: string[];
  subject: string;
  text: string;
  html: string;
  /** The first URL in the text, or "". */
  link: string;
}

export interface MailServer {
  /** For --smtp-url. */
  url: string;
  /** Waits for a mail to this address, and takes it out of the mailbox. */
  take(address: string, subject?: RegExp): Promise<Mail>;
}

export async function startMailServer(t: TestContext): Promise<MailServer> {
  const mailbox: Mail[] = [];
  const server = new SMTPServer({
    disabledCommands: ["STARTTLS", "AUTH"],
    disableReverseLookup: true,
    closeTimeout: 1,
    onData(stream, { envelope }, done) {
      simpleParser(stream).then(({ subject = "", text = "", html }) => {
        const to = envelope.rcptTo.map(({ address }) => address);
        mailbox.push({ to, subject, text, html: html || "", link: /https?:\/\/\S+/.exec(text)?.[0] ?? "" });
        done();
      }, done);
    },
  });
  server.on("error", (error) => t.diagnostic(`the mail server: ${error.message}`)); // A killed node resets its connection.
  const socket = server.listen(0, "127.0.0.1");
  onEnd(t, () => new Promise<void>((closed) => server.close(closed)));
  await once(socket, "listening");
  return {
    url: `smtp://127.0.0.1:${(socket.address() as AddressInfo).port}?from=tenantry@example.com`,
    take: (address, subject = /(?:)/) =>
      eventually(`${address} has a mail whose subject matches ${String(subject)}`, () => {
        const index = mailbox.findIndex((mail) => mail.to.includes(address) && subject.test(mail.subject));
        return index >= 0 && mailbox.splice(index, 1)[0];
      }),
  };
}
