import { limits } from '../limits.ts';
import { childNode, type Node, withEntries } from '../node.ts';
import { invalid } from '../problem.ts';
import { type Environment, interpolate } from '../read/interpolate.ts';
import { upgradeVersion1 } from '../read/legacy.ts';
import { parseDocuments } from '../read/parse.ts';
import type { Reader } from '../read/reader.ts';
import { withoutLaterAttributes } from '../schema/later-attributes.ts';
import { expandPorts } from '../schema/ports.ts';
import { requireComplete, validate } from '../schema/validate.ts';
import { withDefaults } from './defaults.ts';
import { applyExtends } from './extends.ts';
import { type HostSystem, resolveHostPaths } from './host-paths.ts';
import { applyInclude, type Part } from './include.ts';
import { merge, withoutRepeats, withoutTags } from './merge.ts';

/** Takes Compose files through the phases that turn them into one tree. */
export class Assembler {
  readonly #reader: Reader;
  readonly #host: HostSystem;
  readonly #allowsLaterAttributes: boolean;
  readonly #parsed = new Map<string, Node[]>();
  /** A cache of included files, by environment and then by folder and files, since many may include the same one. */
  readonly #included = new Map<Environment, Map<string, Node | undefined>>();
  #includes = 0;

  constructor(reader: Reader, host: HostSystem, allowsLaterAttributes: boolean) {
    this.#reader = reader;
    this.#host = host;
    this.#allowsLaterAttributes = allowsLaterAttributes;
  }

  /** A file's documents as they were written. */
  parse(file: string): Node[] {
    const documents =
      this.#parsed.get(file) ??
      parseDocuments(this.#reader.read(file, 'check the path of this Compose file'), this.#reader.notify);
    this.#parsed.set(file, documents);
    return documents;
  }

  /** The merged tree, in long syntax and with absolute paths. Undefined where every file is empty. */
  assemble(part: Part, includers: string[] = []): Node | undefined {
    const [reader, host] = [this.#reader, this.#host];
    const { notify } = reader;
    const documentsOf = (file: string): Node[] =>
      this.parse(file)
        .map((document) => upgradeVersion1(interpolate(document, [], part.environment, notify), notify))
        .map((document) => (this.#allowsLaterAttributes ? withoutLaterAttributes(document, notify) : document));

    let tree: Node | undefined;
    for (const file of part.files) {
      const load = (included: Part): Node | undefined => this.#include(included, [...includers, file]);
      for (const written of documentsOf(file)) {
        // Includes come first, so that a service may extend an included one.
        const valid = applyInclude(validate(written, [], notify), part, { host, reader, load });
        const services = childNode(valid, 'services');
        const extended = withEntries(valid, {
          services: services && applyExtends(services, part.dir, { host, notify, documentsOf }),
        });
        tree = withoutTags(merge(tree, extended, [], notify));
      }
    }
    if (!tree) return undefined;
    const complete = withDefaults(withoutRepeats(requireComplete(tree, [])), part.environment);
    // A range may stand for 65,535 ports, so it stays one value through the other phases.
    return expandPorts(resolveHostPaths(complete, [], part.dir, host));
  }

  #include(part: Part, includers: string[]): Node | undefined {
    const repeated = part.files.find((file) => includers.includes(file));
    if (repeated) {
      const cycle = [...includers.slice(includers.indexOf(repeated)), repeated].map((file) =>
        this.#reader.nameOf(file),
      );
      throw invalid(`files include each other in a cycle: ${cycle.join(' -> ')}`, 'remove one of these includes');
    }
    if (includers.length > limits.includeDepth) {
      throw invalid(
        `includes are nested deeper than the limit of ${limits.includeDepth}`,
        'include the files from the top one',
      );
    }
    const known = this.#included.get(part.environment) ?? new Map<string, Node | undefined>();
    this.#included.set(part.environment, known);
    const key = [part.dir, ...part.files].join('\0');
    if (known.has(key)) return known.get(key);
    if (++this.#includes > limits.includes) {
      throw invalid(
        `the project has more includes than the limit of ${limits.includes}`,
        'include each file only once',
      );
    }
    known.set(key, this.assemble(part, includers));
    return known.get(key);
  }
}
