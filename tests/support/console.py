"""The console in a process of its own, and an operator at its page."""

import contextlib
import http.client
import json
import re
import time
from urllib.parse import parse_qs, urlsplit

import psutil
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from .cli import started, wait_until

PATIENCE = 90
AUDIT = """
const light = (color) => color.match(/[\\d.]+/g).slice(0, 3).map((v) => v / 255)
  .map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4))
  .reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
const behind = (node) => {
  const color = getComputedStyle(node).backgroundColor;
  return color.endsWith(", 0)") && color.startsWith("rgba") ? behind(node.parentElement) : color;
};
const faults = [], page = document.documentElement;
for (const node of document.querySelectorAll("body *:not(svg *, option, optgroup)")) {
  if (!node.checkVisibility()) continue;
  const ratio = light(getComputedStyle(node).color) / light(behind(node));
  const speaks = [...node.childNodes].some((child) => child.nodeType === 3 && child.data.trim());
  if (speaks && Math.max(ratio, 1 / ratio) < 4.5) faults.push(`faint: ${node.innerText}`);
  if (node.matches("input, select") && !node.labels.length && !node.ariaLabel)
    faults.push(`no label: ${node.id}`);
  if (node.matches("img:not(#picture), script")) faults.push(`markup: ${node.outerHTML}`);
}
if (page.scrollWidth > innerWidth || page.scrollHeight > innerHeight) faults.push("it scrolls");
return faults;
"""


class Server:
    def __init__(self, process):
        self.process = process
        line = process.stdout.readline()
        assert line, process.stderr.read()
        self.address = re.fullmatch(r"Console: (\S+)\n", line)[1]
        parts = urlsplit(self.address)
        self.port, (self.token,) = parts.port, parse_qs(parts.query)["token"]
        self.origin = f"http://127.0.0.1:{self.port}"

    def request(self, method, path, body=None, **headers):
        """The status, the headers and the text. The path is sent as it is."""
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE)
        ) as line:
            line.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
            answer = line.getresponse()
            return answer.status, answer.headers, answer.read().decode(errors="replace")

    def call(self, call, /, **form):
        """The status and the answer of one of the page's calls."""
        path = f"/{self.token}/api/{call}"
        status, _, text = self.request("POST", path, json.dumps(form), Origin=self.origin)
        return status, json.loads(text) if status == 200 else text


@contextlib.contextmanager
def console(study, *options):
    with started("console", "--out", study, "--no-browser", "--display=offscreen", *options) as one:
        yield Server(one)


@contextlib.contextmanager
def ending_sessions(study):
    """Sessions outlive their console, so those of a test that fails are ended here."""
    try:
        yield
    finally:
        for connection in (study / ".unspoken").glob("*.json"):
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(json.loads(connection.read_text(encoding="utf-8"))["pid"])
                if f"--out={study.resolve()}" in process.cmdline():
                    process.kill()


class Operator:
    """Uses the page as a person does: only what is visible counts."""

    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        code = """return [...document.querySelectorAll(arguments[0])]
            .filter((node) => node.checkVisibility()).map((node) => node.innerText).join("\\n")"""
        return self.browser.execute_script(code, selector)

    def until(self, condition):
        try:
            return wait_until(lambda: condition() or time.sleep(0.08), PATIENCE)
        except AssertionError as error:
            error.add_note(f"The page says:\n{self.text('body')}\n{self.errors()}")
            raise

    def sees(self, selector, pattern):
        return self.until(lambda: re.search(pattern, self.text(selector)))

    def reaches(self, step):
        self.sees("#steps [aria-current]", step)

    def press(self, selector):
        def pressed():
            for button in self.browser.find_elements(By.CSS_SELECTOR, selector):
                with contextlib.suppress(StaleElementReferenceException):
                    if button.is_displayed() and button.get_attribute("aria-disabled") != "true":
                        button.click()
                        return True
            return False

        self.until(pressed)

    def choose(self, selector, text):
        self.sees(selector, re.escape(text))
        Select(self.find(selector)).select_by_visible_text(text)

    def type(self, *keys, holding=None):
        """Into whatever has the focus."""
        chain = ActionChains(self.browser, duration=0)
        chain = chain.key_down(holding) if holding else chain
        chain = chain.send_keys(*keys)
        (chain.key_up(holding) if holding else chain).perform()

    def resize(self, width, height):
        """The page itself, without the browser's bars."""
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def fit_cap(self, protocol, subject, simulate=False):
        """From the empty form to the second step."""
        self.choose("#protocol", protocol)
        self.find("#subject").send_keys(subject)
        self.press("#simulate" if simulate else "#real")
        self.press("#go")
        self.reaches("Fit the cap")

    def audit(self):
        """The page fits, its text has contrast, its fields have labels, and nothing is injected."""
        assert self.browser.execute_script(AUDIT) == []

    def errors(self):
        return {e["message"] for e in self.browser.get_log("browser") if e["level"] == "SEVERE"}
