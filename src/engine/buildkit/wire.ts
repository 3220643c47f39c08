import { PbfReader, PbfWriter } from 'pbf';

/** A protocol buffer's fields by number. A nested message is given as its bytes, or as its own fields. */
export type Fields = { [tag: number]: number | string | Uint8Array | Fields | undefined };

const wireTypes = { varint: 0, bytes: 2 };
/** A gRPC message starts with a flag for compression, which is never asked for, and its length. */
const prefixBytes = 5;

/** A protocol buffer, read without its schema. Absent fields have their type's zero. */
export class Message {
  readonly #fields: [tag: number, value: number | Uint8Array][] = [];

  constructor(bytes: Uint8Array) {
    new PbfReader(bytes).readFields((tag, fields, reader) => {
      if (reader.type === wireTypes.varint) fields.push([tag, reader.readVarint()]);
      else if (reader.type === wireTypes.bytes) fields.push([tag, reader.readBytes()]);
    }, this.#fields);
  }

  number(tag: number): number {
    return Number(this.#all(tag)[0] ?? 0);
  }

  bytes(tag: number): Uint8Array {
    return (this.#all(tag)[0] as Uint8Array | undefined) ?? new Uint8Array();
  }

  text(tag: number): string {
    return Buffer.from(this.bytes(tag)).toString();
  }

  messages(tag: number): Message[] {
    return this.#all(tag).map((bytes) => new Message(bytes as Uint8Array));
  }

  #all(tag: number): (number | Uint8Array)[] {
    return this.#fields.filter((field) => field[0] === tag).map((field) => field[1]);
  }
}

/** Messages as they go on a gRPC stream. */
export function framed(messages: Fields[]): Uint8Array {
  const writer = new PbfWriter();
  for (const fields of messages) {
    writer.writeBoolean(false);
    writer.writeFixed32(0);
    const start = writer.pos;
    writeFields(fields, writer);
    writer.dataView.setUint32(start - 4, writer.pos - start);
  }
  return writer.finish();
}

/** The messages of a gRPC stream, in the groups in which they arrive. */
export async function* messagesIn(chunks: AsyncIterable<Buffer>): AsyncGenerator<Message[]> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    const messages: Message[] = [];
    while (rest.length >= prefixBytes && rest.length >= prefixBytes + rest.readUInt32BE(1)) {
      const end = prefixBytes + rest.readUInt32BE(1);
      messages.push(new Message(rest.subarray(prefixBytes, end)));
      rest = rest.subarray(end);
    }
    if (messages.length > 0) yield messages;
  }
}

function writeFields(fields: Fields, writer: PbfWriter): void {
  for (const key in fields) {
    const [tag, value] = [Number(key), fields[key]];
    if (!value) continue;
    if (typeof value === 'number') writer.writeVarintField(tag, value);
    else if (typeof value === 'string') writer.writeStringField(tag, value);
    else if (value instanceof Uint8Array) writer.writeBytesField(tag, value);
    else writer.writeMessage(tag, writeFields, value);
  }
}
