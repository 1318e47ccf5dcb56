"""A virtual machine that runs systemd or BusyBox init, with labelled partitions on mtdram."""

import shlex
from pathlib import Path

HERE = Path(__file__).resolve().parent
BLOCK = 64 << 10


class Machine:
    def __init__(self, guest, partitions):
        """`partitions` gives each label's size in erase blocks."""
        self.guest = guest
        self.devices = {}
        self.init = self.starter = None
        guest.run("modprobe mtdram total_size=4096 erase_size=64")
        offset = 0
        for number, (label, blocks) in enumerate(partitions.items(), 1):
            guest.run(f"mtdpart add /dev/mtd0 {label} {offset} {blocks * BLOCK}")
            self.devices[label] = f"/dev/mtd{number}"
            offset += blocks * BLOCK

    def write(self, path, text):
        self.guest.run(f"mkdir -p {Path(path).parent} && printf %s {shlex.quote(text)} >{path}")

    def boot(self):
        self._start_init(f"{HERE}/under-systemd", "/run/systemd/private")
        self.run("systemctl start basic.target")

    def boot_busybox(self):
        """/etc/inittab must make /run/booted."""
        self._start_init("unshare --pid --fork --mount-proc busybox init", "/run/booted")

    def _start_init(self, command, sign):
        self.starter = self.guest.run(f"{command} &>/run/init.log & echo $!")
        self.guest.run(f"until [[ -e {sign} ]]; do kill -0 $! || break; sleep 0.3; done")
        self.init = self.guest.run(f"echo $(</proc/{self.starter}/task/{self.starter}/children)")

    def power_off(self):
        self.attempt("systemctl --no-block start poweroff.target")
        self.guest.attempt(f"wait {self.starter}")

    def _inside(self, command):
        path = "/usr/local/bin:/usr/local/sbin:/usr/bin:/usr/sbin"
        script = shlex.quote(f"cd {self.guest.shared}; {command}")
        return f"PATH={path} nsenter -t {self.init} -p -m bash -c {script}"

    def attempt(self, command):
        return self.guest.attempt(self._inside(command))

    def run(self, command):
        result = self.attempt(command)
        assert result.status == 0, f"{command}\n{result}\n{self.attempt('journalctl -n 40').output}"
        return result.output

    def show(self, unit, *names):
        lines = self.run(f"systemctl show {unit} -p {','.join(names)}").splitlines()
        values = dict(line.split("=", 1) for line in lines)
        return [values[name] for name in names]
