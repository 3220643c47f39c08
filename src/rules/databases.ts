/** The endings of single-file databases. SQLite's `-wal`, `-shm` and `-journal` files go with them. */
export const databaseEndings = ['sqlite', 'sqlite3', 'db', 'duckdb', 'rdb', 'aof'];

const databaseFile = new RegExp(`\\.(${databaseEndings.join('|')})(-wal|-shm|-journal|\\.wal)?$`);

/** What PostgreSQL, MySQL, MongoDB, Redis, Elasticsearch and MinIO put at the top of their data. */
const serverMarker = /^(PG_VERSION|ibdata1|aria_log_control|WiredTiger|appendonlydir|node\.lock|\.minio\.sys)$/;

const serverFolder =
  /^\/(var\/lib\/(postgresql|mysql|mongodb|redis|clickhouse|cassandra|influxdb2?|rabbitmq)|var\/opt\/mssql|data\/(db|configdb)|usr\/share\/(elastic|open)search\/data|bitnami)(\/|$)/;

export function isDatabaseFile(path: string): boolean {
  return databaseFile.test(path);
}

/** Whether a file of this name shows its folder to be a database server's. */
export function marksDatabaseFolder(name: string): boolean {
  return serverMarker.test(name);
}

/** Whether the usual images keep their data at this path of a container. */
export function isDatabaseTarget(containerPath: string): boolean {
  return serverFolder.test(containerPath);
}
