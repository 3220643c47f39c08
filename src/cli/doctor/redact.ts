const secretName = /secret|token|pass|pwd$|key|auth|credential|cookie|session|dsn|private/i;
/** A shorter value would also match ordinary words and numbers. */
const shortestSecret = 6;

/** Removes from a report what should not be published: secrets, the logins in addresses, and the home folder's path. */
export function redact(text: string, variables: Record<string, string | undefined>, home: string): string {
  const secrets = Object.entries(variables)
    .filter(([name]) => secretName.test(name) && !/^(OLD)?PWD$/.test(name))
    .flatMap(([, value]) => (value && value.length >= shortestSecret ? [value] : []))
    .sort((a, b) => b.length - a.length);
  const withoutSecrets = secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
  const withoutLogins = withoutSecrets.replace(/(\w:\/\/)[^\s/]+@/g, '$1***@').replace(/(\bssh )[^\s@]+@/g, '$1***@');
  if (home.length < 2) return withoutLogins;
  const [first = '', ...rest] = withoutLogins.split(home);
  return rest.reduce((done, part) => done + (/^[\w.-]/.test(part) ? home : '~') + part, first);
}
