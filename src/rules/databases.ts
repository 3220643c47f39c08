/** The usual endings of single-file databases. */
export const databaseEndings = ['sqlite', 'sqlite3', 'db', 'db3', 'duckdb', 'rdb', 'aof'];

/** What SQLite and DuckDB add to a database's name for the files that hold its latest changes. */
export const journalSuffixes = ['-wal', '-shm', '-journal', '.wal'];

export const journalsOf = (database: string): string[] => journalSuffixes.map((suffix) => database + suffix);

/** The first bytes of every SQLite database. */
export const sqliteHeader = Buffer.from('SQLite format 3\0');

const databaseFile = new RegExp(`\\.(${databaseEndings.join('|')})(-wal|-shm|-journal|\\.wal)?$`, 'i');

/**
 * A folder that has every name of one row is a database server's. The first name of a row is the one by which the
 * server knows that the folder holds a database.
 */
export const serverMarkers: [string, ...string[]][] = [
  // PostgreSQL. Some repositories pin a version in a file named PG_VERSION, so that alone proves nothing.
  ['PG_VERSION', 'global'],
  ['PG_VERSION', 'base'],
  // MySQL and MariaDB
  ['ibdata1'],
  ['aria_log_control'],
  // MongoDB
  ['WiredTiger'],
  // Redis
  ['appendonly.aof.manifest'],
  // Elasticsearch and OpenSearch
  ['node.lock', '_state'],
  // MinIO
  ['.minio.sys'],
  // LevelDB and RocksDB
  ['CURRENT', 'LOCK'],
  // LMDB
  ['data.mdb', 'lock.mdb'],
];

const serverMarker = /^(PG_VERSION|ibdata1|aria_log_control|WiredTiger|appendonlydir|node\.lock|\.minio\.sys)$/;

const serverFolder =
  /^\/(var\/lib\/(postgresql|mysql|mongodb|redis|clickhouse|cassandra|influxdb2?|rabbitmq)|var\/opt\/mssql|data\/(db|configdb)|usr\/share\/(elastic|open)search\/data|bitnami)(\/|$)/;

/** Whether a path is named like a single-file database, or like the journal of one. */
export function isDatabaseFile(path: string): boolean {
  return databaseFile.test(path);
}

/** Whether a file of this name is enough to suggest that its folder is a database server's. */
export function marksDatabaseFolder(name: string): boolean {
  return serverMarker.test(name);
}

/** Whether the usual images keep their data at this path of a container. */
export function isDatabaseTarget(containerPath: string): boolean {
  return serverFolder.test(containerPath);
}
