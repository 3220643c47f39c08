// From a save to the new HTTP answer of a Go service: an incremental compile and a process restart, or Compose's rebuild.
import { setTimeout as sleep } from 'node:timers/promises';
import { goImage } from '../harness/go.js';
import { atEnd, until } from '../harness/script.js';

const rounds = 5;
const compile = 'go build -o /usr/local/bin/server .';

/** It asks itself once it listens, and reports the answer where the host can read it, in any container. */
const source = (word) => `package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
)

func main() {
	listener, _ := net.Listen("tcp", ":8000")
	go func() {
		reply, _ := http.Get("http://127.0.0.1:8000/")
		answer, _ := io.ReadAll(reply.Body)
		os.WriteFile("/reports/started", answer, 0o666)
	}()
	http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "${word}") }))
}
`;

let image;

function imageName() {
  image ??= goImage().then(({ name, remove }) => {
    atEnd(remove);
    return name;
  });
  return image;
}

export async function goAnswerMs(trial) {
  // The standard library is compiled in a layer of its own, so a rebuild compiles only the service too.
  const steps = ['RUN go build net/http', 'WORKDIR /src', 'COPY src .', `RUN ${compile}`];
  trial.write('Dockerfile', [`FROM ${await imageName()}`, ...steps, ''].join('\n'));
  trial.write('src/go.mod', 'module server\n\ngo 1.22\n');
  trial.write('src/main.go', source('first'));
  const rule = trial.isDevwatch
    ? { action: 'sync+restart', path: 'src', target: '/src', 'x-before-restart': compile }
    : { action: 'rebuild', path: 'src' };
  await trial.start(rule, { service: { command: ['server'], 'x-restart': 'process' } });
  const answered = (word) => until(`the app answers ${word}`, () => trial.probeAtStart() === word, { everyMs: 5 });

  await answered('first');
  const times = [];
  for (let n = 0; n < rounds; n++) {
    await sleep(2000);
    // Never the same twice, so that no build finds its result in the cache.
    const word = `${Date.now()}-${n}`;
    const began = performance.now();
    trial.write('src/main.go', source(word));
    await answered(word);
    times.push(performance.now() - began);
  }
  return times.sort((a, b) => a - b)[rounds >> 1];
}
