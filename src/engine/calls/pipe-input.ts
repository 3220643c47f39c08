// Node cannot half-close a Windows named pipe: ending the input there would close the output too. These are the two
// ways to tell a command that its input has ended while the pipe stays open.
import { type InputEncoding, plainInput } from './streams.ts';

/** Docker's own client signals the end with an empty message, which only a pipe in message mode delivers. */
export const emptyMessageInput: InputEncoding = {
  write: plainInput.write,
  end: (socket) => void socket.write(Buffer.alloc(0)),
};

/** `dd` allocates a buffer of the chunk's size. */
const largestChunk = 1 << 20;

/** Each chunk follows a line with its length, and a length of 0 ends the input. `withChunkedInput` decodes it. */
export const chunkedInput: InputEncoding = {
  write(socket, bytes, done) {
    const parts: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += largestChunk) {
      const chunk = bytes.subarray(at, at + largestChunk);
      parts.push(Buffer.from(`${chunk.length}\n`), chunk);
    }
    plainInput.write(socket, Buffer.concat(parts), done);
  },
  end: (socket) => void socket.write('0\n'),
};

/** Unlike `head -c`, this never reads past the chunk. */
const copyChunk = 'dd bs="$size" count=1 iflag=fullblock';

/** Exits with 0 in a container that can decode chunked input. */
export const chunkedInputProbe = ['sh', '-c', `size=1; ${copyChunk}`];

/** It first prints its process id, so that it can be ended if the command exits without reading everything. */
const decoder = `echo $$; while read -r size && [ "$size" -gt 0 ] && ${copyChunk}; do :; done`;

/** The shells outlive a signal that is sent to all of these processes, so that the exit code stays the command's. */
const surviveSignals = 'trap : HUP INT QUIT TERM PIPE';

const wrapper = `${surviveSignals}
sh -c '${decoder}' 2>/dev/null | {
  ${surviveSignals}
  read -r devwatch_decoder
  (exec "$@")
  set -- $?
  kill -s PIPE "$devwatch_decoder" 2>/dev/null
  exit "$1"
}`;

/** The command, wrapped in a shell that decodes `chunkedInput` for it. Its arguments are not interpreted. */
export function withChunkedInput(command: string[]): string[] {
  return ['sh', '-c', wrapper, 'sh', ...command];
}
