import { unknown } from './shell-words.ts';

interface BaseImage {
  workdir: string;
  env?: Record<string, string>;
}

const php = { PHP_INI_DIR: '/usr/local/etc/php' };

/** What the official images set. No engine is asked, so for any other image it is unknown. */
const officialImages: [RegExp, BaseImage][] = [
  [/^(php:.*(apache|fpm)|wordpress(:|$))/, { workdir: '/var/www/html', env: php }],
  [/^php(:|$)/, { workdir: '/', env: php }],
  [/^golang(:|$)/, { workdir: '/go', env: { GOPATH: '/go' } }],
  [/^tomcat(:|$)/, { workdir: '/usr/local/tomcat', env: { CATALINA_HOME: '/usr/local/tomcat' } }],
  [/^httpd(:|$)/, { workdir: '/usr/local/apache2', env: { HTTPD_PREFIX: '/usr/local/apache2' } }],
  [/^caddy(:|$)/, { workdir: '/srv' }],
  [/^composer(:|$)/, { workdir: '/app' }],
  [/^gradle(:|$)/, { workdir: '/home/gradle' }],
  [
    /^(scratch|busybox|alpine|debian|ubuntu|fedora|node|python|ruby|rust|nginx|maven|openjdk|eclipse-temurin|elixir)(:|$)/,
    { workdir: '/' },
  ],
];

export function baseImageOf(reference: string): BaseImage {
  const name = reference.replace(/^(docker\.io\/)?(library\/)?/, '').replace(/@.*/, '');
  return officialImages.find(([pattern]) => pattern.test(name))?.[1] ?? { workdir: `/${unknown}` };
}
