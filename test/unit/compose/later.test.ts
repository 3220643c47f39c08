import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { networkHash, serviceHash } from '../../../src/compose/output/hash.ts';
import { releaseHas } from '../../../src/compose/release.ts';
import { load, refusal, web, withWeb } from './loading.ts';

const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');

describe('the hash of a bind', () => {
  const hashWith = (bind: string) =>
    sha256(
      `{"command":null,"entrypoint":null,"image":"app","networks":{"default":null},"volumes":[{"type":"bind","source":"/a","target":"/b","bind":${bind}}]}`,
    );
  const long = (bind: string) => `{type: bind, source: /a, target: /b, bind: ${bind}}`;

  it.each([
    ['/a:/b', '2.40.3', '{"create_host_path":true}'],
    ['/a:/b', '5.0.0', '{}'],
    ['/a:/b:z', 'v5.5.0-desktop.1', '{"selinux":"z"}'],
    [long('{create_host_path: false}'), '2.40.3', '{}'],
    [long('{create_host_path: false}'), '5.5.0', '{"create_host_path":false}'],
    [long('{propagation: shared}'), '5.0.1', '{"propagation":"shared","create_host_path":false}'],
    [long('{propagation: shared}'), '5.0.2', '{"propagation":"shared"}'],
  ])('%s under Compose %s covers %s', (volume, release, bind) => {
    expect(serviceHash(web(`volumes: [${volume}]`), release)).toBe(hashWith(bind));
  });
});

it('hashes the options of an address manager from Compose 5.2 on', () => {
  const network = { name: 'n', ipam: { options: { a: 'b' } } };
  expect(networkHash(network, '5.1.4')).toBe(sha256('{"name":"n","ipam":{}}'));
  expect(networkHash(network, '5.2.0')).toBe(sha256('{"name":"n","ipam":{"options":{"a":"b"}}}'));
});

it('compares releases by number, and takes an unreadable one for old', () => {
  const releases = ['5.3.9', '5.4.0', '5.10.0', '6.0.0', 'dev', undefined];
  expect(releases.filter((release) => releaseHas(release, 'labelsManifest'))).toEqual(['5.4.0', '5.10.0', '6.0.0']);
});

it("gives a pre_start step the service's image unless it names one", () => {
  expect(web('pre_start: [{command: a b}, {image: other}]').pre_start).toEqual([
    { image: 'app', command: ['a', 'b'] },
    { image: 'other' },
  ]);
});

describe('an attribute of a later Compose', () => {
  const file = withWeb('post_stop: [{command: a}]\nvolumes: [{type: volume, target: /a, novel: 1}]', 'jobs: {}');

  it('is refused where containers would be made without it', () => {
    expect(refusal(file)).toContain('services.web.post_stop: unknown attribute');
  });

  it('is named and left out where none are made', () => {
    const { notices, services } = load(file, { allowsLaterAttributes: true });
    expect(notices.map(({ message }) => message.split(':')[0])).toEqual([
      'services.web.post_stop',
      'services.web.volumes[0].novel',
      'jobs',
    ]);
    expect(services.web).not.toHaveProperty('post_stop');
  });

  it('is not what a misspelt part of a watch rule is taken for', () => {
    const rule = withWeb('develop: {watch: [{path: ., action: sync, target: /a, ignroe: [x]}]}');
    expect(refusal(rule, { allowsLaterAttributes: true })).toContain('did you mean "ignore"?');
  });
});
