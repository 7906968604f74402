# Installs, uses, upgrades and purges /run/meterbook.deb. It is run as root in a throwaway system.
as_service() { runuser -u meterbook -- meterbook --config /etc/meterbook/meterbook.yaml "$@"; }
archive=/var/lib/meterbook/data/meterbook.db

dpkg -i /run/meterbook.deb
id -nG meterbook | grep -w dialout
test "$(stat -c '%U:%G %a' /etc/meterbook/meterbook.env)" = 'root:meterbook 640'
test ! -e /etc/systemd/system/multi-user.target.wants/meterbook.service

# The service's user reads the secrets and the sample site file, and writes where that says.
echo 'TITLE=From the secrets' >>/etc/meterbook/meterbook.env
sed -i 's/^meters:$/&\n  - {name: utility, model: file, title: ${TITLE}}/' /etc/meterbook/meterbook.yaml
printf 'start,end,kWh\n2026-01-05 08:00,2026-01-05 08:15,25\n2026-01-05 08:15,2026-01-05 08:30,35\n' >/run/load.csv
chmod 644 /run/load.csv
as_service import /run/load.csv --meter utility
as_service report --month 2026-01 --meter utility
ls /var/lib/meterbook/reports/*.xlsx
cp $archive /run/before.db

# An upgrade keeps the edited files.
dpkg -i /run/meterbook.deb
cmp $archive /run/before.db
grep utility /etc/meterbook/meterbook.yaml
cp -a /etc/meterbook /run/site

dpkg --purge meterbook
test ! -e /usr/bin/meterbook
test ! -e /etc/meterbook
cmp $archive /run/before.db

# A new installation takes the archive up again.
dpkg -i /run/meterbook.deb
cp -a /run/site/. /etc/meterbook
as_service export --month 2026-01 --meter utility | grep '^2026-01-05T08:15:00+01:00,.*,35,'
