import { unknown } from './shell-words.ts';

interface BaseImage {
  workdir: string;
  env?: Record<string, string>;
  /** What its containers run by default. */
  command?: string[];
}

const php = { PHP_INI_DIR: '/usr/local/etc/php' };

/** What well-known images set. Reading a Dockerfile needs no engine, so for any other image it is unknown. */
const officialImages: [RegExp, BaseImage][] = [
  [/^(php:.*apache|wordpress(:|$))/, { workdir: '/var/www/html', env: php, command: ['apache2-foreground'] }],
  [/^php:.*fpm/, { workdir: '/var/www/html', env: php, command: ['php-fpm'] }],
  [/^dunglas\/frankenphp(:|$)/, { workdir: '/app', env: php }],
  [/^php(:|$)/, { workdir: '/', env: php }],
  [/^golang(:|$)/, { workdir: '/go', env: { GOPATH: '/go' }, command: ['bash'] }],
  [/^tomcat(:|$)/, { workdir: '/usr/local/tomcat', env: { CATALINA_HOME: '/usr/local/tomcat' } }],
  [
    /^httpd(:|$)/,
    { workdir: '/usr/local/apache2', env: { HTTPD_PREFIX: '/usr/local/apache2' }, command: ['httpd-foreground'] },
  ],
  [/^(nginx|nginxinc\/nginx-unprivileged)(:|$)/, { workdir: '/', command: ['nginx'] }],
  [/^caddy(:|$)/, { workdir: '/srv', command: ['caddy', 'run'] }],
  [/^composer(:|$)/, { workdir: '/app' }],
  [/^gradle(:|$)/, { workdir: '/home/gradle' }],
  [/^(busybox|alpine|debian|ubuntu|fedora|rust)(:|$)/, { workdir: '/', command: ['sh'] }],
  [/^node(:|$)/, { workdir: '/', command: ['node'] }],
  [/^python(:|$)/, { workdir: '/', command: ['python3'] }],
  [/^(scratch|ruby|maven|openjdk|eclipse-temurin|elixir)(:|$)/, { workdir: '/' }],
];

export function baseImageOf(reference: string): BaseImage {
  const name = reference.replace(/^(docker\.io\/)?(library\/)?/, '').replace(/@.*/, '');
  return officialImages.find(([pattern]) => pattern.test(name))?.[1] ?? { workdir: `/${unknown}` };
}
