import { ulimitsOf } from '../../build/settings.ts';
import type { Device, DeviceRate, DeviceRequest, Service } from '../../compose/model.ts';
import { bytesOf } from '../../compose/units.ts';

const cdiName = /^[\w.-]+\/[\w.-]+=[\w.:-]+$/;

/** The part of a `HostConfig` that limits resources and grants devices. `deploy.resources` beats the older keys. */
export function limitsOf(service: Service): Record<string, unknown> {
  const { limits, reservations } = service.deploy?.resources ?? {};
  const blockIo = service.blkio_config;
  const cdiDevices = service.devices?.filter(isCdi).map((device) => device.source) ?? [];
  return {
    CgroupParent: service.cgroup_parent,
    Memory: bytesOf(limits?.memory) || bytesOf(service.mem_limit),
    MemoryReservation: bytesOf(reservations?.memory) || bytesOf(service.mem_reservation),
    MemorySwap: bytesOf(service.memswap_limit),
    MemorySwappiness: bytesOf(service.mem_swappiness) || undefined,
    OomKillDisable: service.oom_kill_disable ?? false,
    NanoCpus: scaled(limits?.cpus || service.cpus, 1e9),
    CpuCount: service.cpu_count,
    CpuPercent: scaled(service.cpu_percent, 100),
    CpuPeriod: service.cpu_period,
    CpuQuota: service.cpu_quota,
    CpuRealtimePeriod: service.cpu_rt_period,
    CpuRealtimeRuntime: service.cpu_rt_runtime,
    CpuShares: service.cpu_shares,
    CpusetCpus: service.cpuset,
    PidsLimit: limits?.pids && limits.pids > 0 ? limits.pids : service.pids_limit || undefined,
    Ulimits: orAbsent(ulimitsOf(service.ulimits)),
    BlkioWeight: blockIo?.weight,
    BlkioWeightDevice: blockIo?.weight_device?.map(({ path, weight }) => ({ Path: path, Weight: weight })),
    BlkioDeviceReadBps: blockIo?.device_read_bps?.map(throttle),
    BlkioDeviceReadIOps: blockIo?.device_read_iops?.map(throttle),
    BlkioDeviceWriteBps: blockIo?.device_write_bps?.map(throttle),
    BlkioDeviceWriteIOps: blockIo?.device_write_iops?.map(throttle),
    DeviceCgroupRules: service.device_cgroup_rules,
    Devices: orAbsent(
      service.devices
        ?.filter((device) => !isCdi(device))
        .map(({ source, target, permissions }) => ({
          PathOnHost: source,
          PathInContainer: target || source,
          CgroupPermissions: permissions || 'rwm',
        })),
    ),
    DeviceRequests: orAbsent([
      ...(reservations?.devices ?? []).map(request),
      ...(cdiDevices.length > 0 ? [{ Driver: 'cdi', DeviceIDs: cdiDevices }] : []),
      ...(service.gpus ?? []).map((gpu) => request({ ...gpu, capabilities: [...(gpu.capabilities ?? []), 'gpu'] })),
    ]),
  };
}

/** The engine reports an empty list and an absent one differently, and Compose sends the latter. */
export function orAbsent<Item>(list: Item[] | undefined): Item[] | undefined {
  return list?.length ? list : undefined;
}

// Compose multiplies in single precision, which shows in the last digits.
function scaled(value: number | undefined, factor: number): number | undefined {
  return value && Math.trunc(Math.fround(Math.fround(value) * factor));
}

function isCdi({ source, target = source }: Device): boolean {
  return source === target && cdiName.test(source);
}

function throttle({ path, rate }: DeviceRate): object {
  return { Path: path, Rate: bytesOf(rate) };
}

function request({ driver, count, device_ids, capabilities, options }: DeviceRequest): object {
  return { Driver: driver, Count: count, DeviceIDs: device_ids, Capabilities: [capabilities ?? []], Options: options };
}
